"""Two spellings of one model give the same values and duals, for about the same work."""

import tracemalloc

import cvxpy as cp
import numpy as np
import panel
import pytest
from spellings import REWRITES, build
from support import assert_solves, optimum

import cvxsubgrad as cs
from cvxsubgrad.linalg import thin

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODELS = pytest.mark.parametrize("model", REWRITES, ids=lambda model: model.__name__)


def priced(constraint):
    """Its part of the Lagrangian. The dual values must lie in the dual cone."""
    duals = [np.asarray(dual.value) for dual in constraint.dual_variables]
    if isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality):
        assert isinstance(constraint, cp.constraints.Equality) or duals[0].min() >= 0
        return cp.sum(cp.multiply(duals[0], constraint.expr))
    if isinstance(constraint, cp.SOC):
        assert np.linalg.norm(duals[1]) <= duals[0] * (1 + 1e-9)
    elif isinstance(constraint, cp.ExpCone):
        u, v, w = duals
        assert (u <= 0).all() and (-u * np.exp(v / np.minimum(u, -1e-300) - 1) <= w + 1e-7).all()
    else:
        assert np.linalg.eigvalsh(duals[0]).min() >= -1e-7
    pairs = zip(duals, constraint.args)
    return -sum(dual.ravel() @ cp.vec(arg, order="C") for dual, arg in pairs)


def excess(constraint):
    if not isinstance(constraint, cp.ExpCone):
        return np.max(constraint.violation())
    # CVXPY measures this one by a solve that is itself off by 1e-6.
    r, s, t = (arg.value for arg in constraint.args)
    return np.max(s * np.exp(r / s) - t)


def assert_duals_are_optimal(problem):
    """Near the answer, the Lagrangian falls no lower than the optimum."""
    lagrangian = problem.objective.expr + sum(map(priced, problem.constraints))
    near = [cp.abs(v - v.value) <= 0.05 for v in problem.variables()]
    lowest = optimum(cp.Problem(cp.Minimize(lagrangian), near))
    assert lowest == pytest.approx(problem.value, rel=1e-5, abs=1e-5)


@MODELS
@pytest.mark.parametrize("algorithm", ["splitting", "smoothing"])
def test_values_and_duals(model, algorithm):
    (plain, shared), (by_hand, _) = build(model, False), build(model, True)
    first, second = (cs.solve(problem, algorithm, tol=1e-8) for problem in (plain, by_hand))
    assert (first.status, second.status) == (cp.OPTIMAL, cp.OPTIMAL)
    assert second.value == pytest.approx(first.value, rel=3e-8)
    assert by_hand.objective.value == pytest.approx(second.value, rel=1e-9)
    assert max(map(excess, by_hand.constraints), default=0) <= 1e-6
    for mine, theirs in zip(plain.constraints[:shared], by_hand.constraints):
        assert mine.dual_value == pytest.approx(theirs.dual_value, rel=1e-3, abs=1e-3)
    assert_duals_are_optimal(by_hand)


@MODELS
def test_explain_names_the_rewrite_and_the_work_is_alike(model, monkeypatch):
    monkeypatch.setattr("cvxsubgrad.translator.walker._MANY_COPIED", 0)
    monkeypatch.setattr(thin, "LARGE", 2)
    works = []
    for by_hand in (False, True):
        problem = build(model, by_hand)[0]
        translated = cs.translate(problem)
        result = cs.solve(problem, "splitting")
        assert result.status == cp.OPTIMAL
        works.append((result.iterations + 20) * translated.split.size)
    assert REWRITES[model] in translated.explain().partition("Presolve:")[2]
    assert works[1] <= (4 if model.__name__ == "one_sided_squares" else 2) * works[0]


@pytest.mark.parametrize("algorithm", ["splitting", "smoothing"])
def test_a_ray_of_infeasibility_comes_back_through_presolve(algorithm):
    x, r, t = cp.Variable(3), cp.Variable(), cp.Variable()
    rules = [x[0] == 2, r == x[0] + x[1] + x[2], r <= 1, x[1] + x[2] >= 0, t >= x[1], t >= -x[1]]
    assert cs.solve(cp.Problem(cp.Minimize(t), rules), algorithm).status == cp.INFEASIBLE
    combination = sum(map(priced, rules))
    for _ in range(3):
        x.value, r.value, t.value = np.random.default_rng().normal(size=3), 5.0, -3.0
        assert combination.value == pytest.approx(1)


@pytest.mark.parametrize("algorithm", ["auto", "splitting", "smoothing"])
def test_constants_that_cancel_are_no_contradiction(algorithm):
    x = cp.Variable(3)
    rules = [x[0] == 0.1, x[1] == 0.2, x[0] + x[1] == 0.3, x[2] >= x[0]]
    assert assert_solves(cp.Problem(cp.Minimize(x[2]), rules), algorithm).proved


@pytest.mark.parametrize("size", [2, 21, 40])
def test_a_sorted_dot_product_in_a_constraint(size, rng):
    x = cp.Variable(size)
    limit = cp.dotsort(x, np.linspace(0, 1, size) ** 2) <= -1
    assert_solves(cp.Problem(cp.Minimize(cp.sum_squares(x - rng.normal(size=size))), [limit]))


@pytest.mark.parametrize(("size", "taps"), [(50, 5), (300, 301), (3000, 60)])
def test_each_form_of_a_convolution(size, taps, rng):
    x, kernel, point = cp.Variable(size), rng.normal(size=taps), rng.normal(size=size)
    weights = rng.normal(size=size + taps - 1)
    model = cs.translate(cp.Problem(cp.Minimize(weights @ cp.convolve(kernel, x))))
    value, slope = model.objective(point)
    assert value == pytest.approx(weights @ np.convolve(kernel, point))
    assert slope == pytest.approx(np.correlate(weights, kernel, "valid"))


def test_a_model_that_would_not_fit_is_refused_by_name():
    x, y = cp.Variable(300_000, name="left"), cp.Variable(300_000, name="right")
    gaps = cp.reshape(x, (-1, 1), order="C") - cp.reshape(y, (1, -1), order="C")
    with pytest.raises(cs.UnsupportedError, match=r"left.*would not fit in memory"):
        cs.solve(cp.Problem(cp.Minimize(cp.sum_squares(gaps))))


@pytest.mark.parametrize("algorithm", ["splitting", "smoothing"])
def test_a_norm_of_nonnegative_variables_needs_no_row_for_their_signs(algorithm, rng):
    x = cp.Variable(12)
    rules = [2 * x >= 0, cp.sum(x) == 1]
    problem = cp.Problem(cp.Minimize(3 * cp.norm(x / 2) + rng.normal(size=12) @ x), rules)
    assert cs.translate(problem).split.matrix.shape == (1, 12)
    assert assert_solves(problem, algorithm, tol=1e-8).proved and rules[0].dual_value.max() > 0.1
    assert_duals_are_optimal(problem)


@pytest.mark.parametrize("relaxes", [False, True])
def test_a_broadcast_constraint_is_one_line_of_rows(relaxes, monkeypatch):
    monkeypatch.setattr(thin, "LARGE", 2)
    x, seen = cp.Variable((1, 3)), []
    rule = np.ones((4, 1)) @ x >= np.arange(1.0, 4.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [rule])
    assert cs.translate(problem).program.rows.size == 3
    options = {"relax": [rule], "start": {rule: np.ones((4, 3))}} if relaxes else {}
    cs.solve(problem, tol=1e-8, callback=lambda state: seen.append(state.multipliers), **options)
    assert rule.dual_value == pytest.approx(np.tile([0.5, 1.0, 1.5], (4, 1)), abs=1e-3)
    assert not relaxes or (seen[0][rule] == 1).all()


@pytest.mark.parametrize(("name", "scale"), [("transport", 2), ("tv_denoising", 2)])
def test_memory_is_a_few_dozen_numbers_for_each_variable(name, scale):
    problem = panel.build(name, scale=scale)
    tracemalloc.start()
    try:
        cs.solve(problem, tol=1e-4, max_iters=20)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 75 * problem.variables()[0].size
