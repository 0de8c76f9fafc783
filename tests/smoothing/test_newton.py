"""The second-order method on every kind of term, and how `auto` comes to use it."""

from dataclasses import replace

import cvxpy as cp
import families
import numpy as np
import panel
import pytest
from atom_table import CURVED
from support import assert_solves, optimum

import cvxsubgrad as cs
from cvxsubgrad.certify.dual_bound import NO_PROOF
from cvxsubgrad.certify.termination import Tolerance
from cvxsubgrad.engine.iterate import Dual, Iterate, Task
from cvxsubgrad.engine.loop import Loop
from cvxsubgrad.smoothing.path import Path
from cvxsubgrad.smoothing.problem import NewtonProblem
from cvxsubgrad.smoothing.settings import NewtonSettings
from cvxsubgrad.smoothing.solver import NewtonSolver
from cvxsubgrad.smoothing.start import cold_start

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", CURVED)
def test_every_atom_takes_few_steps(name, rng):
    X = cp.Variable((3, 3), bounds=[0.2, 1.5])
    total = cp.sum(CURVED[name](X))
    cost = (total if total.is_convex() else -total) + cp.norm(
        X - rng.uniform(0.2, 1.5, (3, 3)), "fro"
    )
    assert assert_solves(cp.Problem(cp.Minimize(cost)), "smoothing").iterations <= 30


@pytest.mark.parametrize("name", sorted(families.MODELS.keys() - {"text_classifier", "inventory"}))
def test_small_members_of_the_families_end_with_a_proof(name):
    result = cs.solve(families.build(name, seed=1, scale=0.03), tol=1e-4)
    assert (result.status, result.proved) == (cp.OPTIMAL, True)


def trend(size):
    noise = np.random.default_rng(0).normal(size=size)
    x = cp.Variable(size)
    fit = cp.sum_squares(x - np.abs(np.linspace(-9, 9, size)) - noise)
    return cp.Problem(cp.Minimize(fit + 2000 * cp.norm1(cp.diff(x, 2))))


def test_auto_starts_with_a_trivial_factor_and_otherwise_watches_the_rate():
    assert "auto runs smoothing" in cs.translate(trend(300)).explain()
    assert cs.solve(trend(300)).algorithm == "smoothing"
    result = cs.solve(trend(50_000))
    assert (result.status, result.algorithm) == (cp.OPTIMAL, "splitting+smoothing")
    assert result.iterations < 200


def test_auto_goes_back_if_newton_fails(monkeypatch, rng):
    def break_down(path):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Path, "step", break_down)
    fit = cp.norm1(rng.normal(size=(90, 9)) @ cp.Variable(9) - 1)
    assert assert_solves(cp.Problem(cp.Minimize(fit))).algorithm.endswith("splitting")


@np.errstate(all="ignore")
def steps_to_close(problem, share=1e-9, **settings):
    """Of the path alone, until its gap is this share of the optimum."""
    newton = NewtonProblem(cs.translate(problem).newton_split, NewtonSettings(**settings))
    size = abs(optimum(problem))
    newton.searched_cost()
    path = cold_start(newton)
    for steps in range(1, 100):
        path.linearise()
        path.step()
        if path.gap <= share * size:
            return steps
    pytest.fail("the path stalls")


def test_centrality_correctors_save_factorisations():
    problem = families.build("power_flow", scale=0.05)
    assert steps_to_close(problem) < steps_to_close(problem, most_correctors=0)


def test_the_last_steps_converge_superlinearly(rng):
    problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(30, 4)) @ cp.Variable(4) - 1)))
    fixed = steps_to_close(problem, 1e-13, boundary_margins=(0.01, 0.01))
    assert steps_to_close(problem, 1e-13) < fixed


@pytest.mark.parametrize("leak", [1e-3, 1e-30])
def test_coefficients_too_small_to_matter_cost_no_steps(leak, rng):
    A, x = rng.uniform(0.5, 2, (40, 60)), cp.Variable(60, nonneg=True)
    is_used, cost = rng.random(A.shape) < np.linspace(0.1, 0.9, 60), rng.uniform(1, 2, 60)

    def steps(small):
        rules = [np.where(is_used, A, small * A) @ x >= 1]
        return steps_to_close(cp.Problem(cp.Minimize(cost @ x), rules))

    assert steps(leak) <= steps(0.0) + 5


@pytest.mark.parametrize("algorithm", ["splitting", "smoothing"])
def test_a_warm_start_helps_after_a_small_change_and_does_no_harm_after_a_large_one(algorithm, rng):
    x, target, price = cp.Variable(20), cp.Parameter(200), cp.Parameter(nonneg=True)
    first, fit = rng.normal(size=200), cp.norm1(rng.normal(size=(200, 20)) @ x - target)
    problem = cp.Problem(cp.Minimize(fit + price * cp.norm1(x)))
    changes = [
        (1.01 * first, 1.01, 0.8),
        (1e3 * first, 1, 2),
        (1e-3 * first, 1, 2),
        (first, 1e3, 2),
    ]
    for new_target, new_price, most in [*changes, (first[::-1], 1, 2)]:
        target.value, price.value = first, 1
        cs.solve(problem, algorithm, warm_start=False)
        target.value, price.value = new_target, new_price
        warm, cold = (cs.solve(problem, algorithm, warm_start=way) for way in (True, False))
        assert warm.value == pytest.approx(optimum(problem), rel=2e-5)
        assert warm.iterations <= most * cold.iterations


def test_residuals_are_those_of_the_point_that_is_returned(monkeypatch, rng):
    """With no bound, and a correction that makes the point feasible but worse."""
    x, usual = cp.Variable(5), Path.correction

    def harmful(path, residual):
        point, dual = usual(path, residual)
        return point + 1e-2 * (np.arange(point.size) == 0), dual

    monkeypatch.setattr(Path, "correction", harmful)
    monkeypatch.setattr(NewtonSolver, "_proof", lambda _, path, point, dual: NO_PROOF)
    monkeypatch.setattr(NewtonSolver, "_better", lambda _, own, mended, dual: mended)
    A = np.c_[np.zeros(2), rng.normal(size=(2, 4))]
    problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(30, 5)) @ x - 1)), [A @ x == 1])
    result = cs.solve(problem, "smoothing")
    assert result.status != cp.OPTIMAL or result.value == pytest.approx(optimum(problem), rel=1e-5)


def test_an_earlier_iterate_keeps_its_dual_for_a_method_that_returns_to_it():
    task = Task(np.zeros(1), Tolerance(1e-5, lambda share: share), 10)
    good = Iterate(np.ones(1), 1.0, shortfall=0.0, dual=Dual(np.ones(1), 1.0, 0.0, 0.0))

    def iterates():
        yield good
        yield Iterate(np.zeros(1), 2.0, dual=Dual(np.zeros(1), 0.0, 1.0))
        yield replace(good, is_final=True)

    outcome = Loop(None, 1.0, task, 0.0, None).run(iterates(), "smoothing")
    assert outcome.result.status == cp.OPTIMAL and outcome.multipliers == 1


@pytest.mark.parametrize("seed", [2, 3])
def test_a_pivot_lost_between_free_variables_and_equations_is_regularised(seed):
    result = cs.solve(families.build("power_flow", seed, 0.15), "smoothing", tol=1e-7)
    assert result.status == cp.OPTIMAL


def test_a_loose_tolerance_ends_a_run_of_some_length_once_its_gap_closes():
    result = cs.solve(panel.build("max_eigenvalue", seed=2), "smoothing", tol=1e-4)
    is_closed = result.history.value - result.history.bound <= 1e-4 * result.value
    assert (result.status, result.proved, is_closed.sum()) == (cp.OPTIMAL, True, 1)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_semidefinite_program_is_proved_to_nine_digits(seed):
    problem = panel.build("max_eigenvalue", seed, 0.3)
    result = cs.solve(problem, "smoothing", tol=1e-9)
    assert (result.status, result.proved) == (cp.OPTIMAL, True) and result.iterations <= 16


def test_active_sets_finish_a_linear_program_sooner_and_on_its_vertex(rng, monkeypatch):
    A, x = rng.normal(size=(30, 80)), cp.Variable(80)
    rules = [A @ x == A @ rng.random(80), x >= 0]
    problem = cp.Problem(cp.Minimize(rng.uniform(1, 2, 80) @ x), rules)
    result = assert_solves(problem, "smoothing")
    assert result.proved and result.value - result.bound < 1e-12 * result.value
    assert np.count_nonzero(x.value) == 30 and not (x.value * rules[1].dual_value).any()
    monkeypatch.setattr(NewtonSolver, "_finished", lambda *_: ())
    assert result.iterations < assert_solves(problem, "smoothing", warm_start=False).iterations


def test_bounds_beside_a_dense_product_add_nothing_to_the_factor(rng):
    A, x = rng.normal(size=(40, 900)), cp.Variable(900)
    cost = cp.sum_squares(A @ x - rng.normal(size=40)) + cp.norm1(x)
    problem = cp.Problem(cp.Minimize(cost), [x >= -0.02, x <= 0.01])
    choice = NewtonProblem(cs.translate(problem).newton_split).choice
    assert choice.best.description == "a dense Cholesky factor of side 40"
    assert assert_solves(problem, "smoothing").proved


@pytest.mark.parametrize(("side", "known"), [(20, 0.3), (30, 0.5), (40, 0.3), (30, 0.05)])
def test_a_dual_that_is_zero_on_whole_regions_proves_a_bound(side, known, rng):
    """Where an image is flat, a column's terms are all noise, beside others of order one."""
    image = np.kron(rng.random((side // 10, side // 10)), np.ones((10, 10)))
    is_known, X = rng.random((side, side)) < known, cp.Variable((side, side))
    problem = cp.Problem(cp.Minimize(cp.tv(X)), [cp.multiply(is_known, X) == is_known * image])
    assert assert_solves(problem, "smoothing").proved


def test_a_start_dominates_the_few_large_entries_of_a_solution(rng):
    """Reservoirs in a cascade. From a start of the entries' mean size, the steps stay short."""
    hours, downstream = 600, np.eye(12, k=1) - np.eye(12)
    flow, spill = (cp.Variable((hours, 12), nonneg=True) for _ in range(2))
    stored = cp.Variable((hours + 1, 12), nonneg=True)
    change = (flow + spill) @ downstream + rng.gamma(2, 4, (hours, 12))
    limits = [cp.diff(stored) == change, stored <= 5000, flow <= 120]
    limits += [stored[0] == 2500, stored[-1] >= 2500]
    power = cp.sum(cp.minimum(flow, 0.6 * flow + 20, 0.2 * flow + 50), axis=1)
    price = 40 + 20 * np.sin(np.arange(hours) / 3.8) + 5 * rng.normal(size=hours)
    problem = cp.Problem(cp.Maximize(price @ power), limits)
    assert assert_solves(problem, "smoothing").iterations <= 30
