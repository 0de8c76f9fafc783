"""A re-solve keeps what the changed Parameters do not touch, and is never stale."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from judge import Truth, faults

import cvxsubgrad as cs
from cvxsubgrad.translator import quadratic_forms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def model(rng):
    """A problem with Parameters in every kind of place, and a way to draw each one's value."""
    draws = {}

    def drawn(draw, **attributes):
        parameter = cp.Parameter(np.shape(draw()), **attributes)
        draws[parameter], parameter.value = draw, draw()
        return parameter

    def normal(*shape):
        """With zeros now and then, which change what presolve can do."""
        return drawn(lambda: rng.normal(size=shape) * (rng.random(shape) < 0.8))

    def positive(*shape, low=0.5):
        return drawn(lambda: low + rng.random(shape) * (rng.random(shape) < 0.7), nonneg=True)

    def semidefinite():
        return (root := rng.normal(size=(rng.integers(2, 6), 4))).T @ root

    x, r, t = cp.Variable(4, bounds=[-positive(4), 3]), cp.Variable(12), cp.Variable(4)
    centre, fixed = normal(4), cp.Variable()
    cost = cp.sum_squares(r) + positive(low=0) * cp.sum(t) + normal(4) @ x + cp.sum_squares(x)
    cost += cp.quad_form(x - centre, drawn(semidefinite, PSD=True)) + cp.square(fixed - x[0])
    cost += cp.sum(cp.huber(rng.normal(size=(12, 4)) @ (x + centre), positive()))
    rules = [r == normal(12, 4) @ x - normal(12), t >= x, t >= -x, fixed == normal()]
    rules += [cp.multiply(normal(4), x) <= positive(4), cp.SOC(positive(), x), cp.sum(x) <= 1]
    rules += [cp.ExpCone(x[0], positive(), 3 - x[1]), cp.diag(x) + positive() * np.eye(4) >> 0]
    return cp.Problem(cp.Minimize(cost), rules), draws


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 4))]
)
def test_random_changes_of_every_parameter(seed, monkeypatch):
    monkeypatch.setattr("cvxsubgrad.translator.products._LARGE_PRODUCT", 40)
    problem, draws = model(rng := np.random.default_rng(seed))
    parameters = list(draws)
    cs.solve(problem)
    for turn in rng.permutation(len(parameters)):
        for parameter in (parameters[turn], parameters[rng.choice([turn, 0])]):
            if parameter.ndim and rng.random() < 0.5:
                parameter.value[...] = draws[parameter]()
            else:
                parameter.value = draws[parameter]()
        cold = cs.solve(pickle.loads(pickle.dumps(problem)), tol=1e-8, warm_start=False)
        result = cs.solve(problem, tol=1e-7)
        assert result.status == cold.status == cp.OPTIMAL
        assert not faults(problem, result, Truth(cp.OPTIMAL, cold.value, error=1e-8 * cold.value))


def test_an_array_that_a_parameter_once_held_is_not_read_again(rng):
    first, x = rng.normal(size=(200, 100)), cp.Variable(100)
    A = cp.Parameter(first.shape, value=first)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - 1)))
    before, held = cs.solve(problem).value, A.value
    A.value = first.copy()
    held[:100] = 0
    assert cs.solve(problem, warm_start=False).value == pytest.approx(before, rel=1e-5)


def test_a_sparse_parameter_that_changes():
    A, x = cp.Parameter((2, 2), sparsity=([0, 1], [0, 1])), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [A @ x >= 1])
    for scale in (1.0, 1.0, 4.0):
        A.value_sparse = sp.coo_array(scale * np.eye(2))
        assert cs.solve(problem).value == pytest.approx(2 / scale, rel=1e-5)


def test_what_did_not_change_is_not_translated_again(rng, monkeypatch):
    factored, factor = [], quadratic_forms.square_root_factor
    monkeypatch.setattr(
        quadratic_forms, "square_root_factor", lambda *args: factored.append(1) or factor(*args)
    )
    x, centre = cp.Variable(100), cp.Parameter(100)
    P, A = cp.Parameter((100, 100), PSD=True, value=np.eye(100)), rng.normal(size=(200, 100))
    cost = cp.quad_form(x - centre, P) + cp.norm1(A @ (x - centre))
    problem, programs = cp.Problem(cp.Minimize(cost), [x[1:] >= x[:-1]]), []
    for centre.value in rng.normal(size=(4, 100)):
        programs.append(cs.translate(problem).program)
    assert len(factored) == 2
    assert programs[-1].products[0][0] is programs[-2].products[0][0]
    assert programs[-1].constraints[0] is programs[-2].constraints[0]


def test_an_active_set_that_stays_takes_one_step(rng):
    A, x, b = rng.normal(size=(60, 30)), cp.Variable(30), cp.Parameter(60)
    b.value, limits = rng.normal(size=60), [x >= 0, cp.sum(x) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), limits)
    cold = cs.solve(problem)
    b.value = b.value + 1e-4 * rng.normal(size=60)
    twin = pickle.loads(pickle.dumps(problem))
    result = cs.solve(problem)
    assert result.proved and result.iterations == 1 < cold.iterations
    assert faults(problem, result, Truth(cp.OPTIMAL, twin.solve("CLARABEL"), error=1e-6)) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_control_loop_is_right_at_every_step(seed):
    rng = np.random.default_rng(seed)
    A, B = np.eye(3) + 0.1 * rng.normal(size=(3, 3)), rng.normal(size=(3, 2))
    x, u = cp.Variable((3, 11)), cp.Variable((2, 10))
    now, low, high = cp.Parameter(3), cp.Parameter(), cp.Parameter()
    cost = cp.sum_squares(x) + cp.sum(cp.huber(u, 0.1)) + 0.1 * cp.norm1(cp.diff(u, axis=1))
    rules = [x[:, 0] == now, x[:, 1:] == A @ x[:, :-1] + B @ u, u >= low, u <= high]
    problem, now.value = cp.Problem(cp.Minimize(cost), rules), rng.normal(size=3)
    # The limits meet, and then cross, which the first presolve saw no sign of.
    for low.value, high.value in [(-0.3, 0.3)] * 4 + [(0.1, 0.1), (0.2, 0.1)] + [(-0.2, 0.3)] * 3:
        twin = pickle.loads(pickle.dumps(problem))
        least, result = twin.solve("CLARABEL"), cs.solve(problem)
        is_solvable = low.value <= high.value
        truth = (
            Truth(cp.OPTIMAL, least, error=1e-7 * least) if is_solvable else Truth(cp.INFEASIBLE)
        )
        assert result.status == twin.status and faults(problem, result, truth) == []
        now.value = now.value + 0.2 * rng.normal(size=3)
