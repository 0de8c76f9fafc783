"""Helpers that several test files share."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from judge import GIVE_DUALS, Truth, faults
from judge_parts import dense

import cvxsubgrad as cs
from cvxsubgrad.splitting.settings import DEFAULT_SETTINGS


def solved_by_clarabel(problem):
    """A solved copy, so that the problem's own variables give no hint."""
    twin = pickle.loads(pickle.dumps(cp.Problem(problem.objective, problem.constraints)))
    with warnings.catch_warnings(action="ignore"):
        twin.solve(solver=cp.CLARABEL)
    return twin


def optimum(problem):
    return solved_by_clarabel(problem).value


def within(value, tol, abs_tol=0.0):
    """Relative accuracy. A value that may be zero needs an `abs_tol` from its problem's data."""
    return pytest.approx(value, rel=tol, abs=abs_tol)


def assert_solves(problem, algorithm="auto", tol=1e-6, zero_within=0.0, **options):
    """The whole answer is right, with Clarabel's f*, and its point for the variables' sizes."""
    twin = solved_by_clarabel(problem)
    with warnings.catch_warnings(action="ignore"):
        size = max(abs(dense(v.value)).max() for v in twin.variables())
    truth = Truth(cp.OPTIMAL, twin.value, size, zero_within, error=1e-7 * abs(twin.value))
    result = cs.solve(problem, algorithm, tol=tol, **options)
    assert result.status == cp.OPTIMAL, result.message
    needs_duals = algorithm in GIVE_DUALS and "relax" not in options
    assert faults(problem, result, truth, tol, needs_duals) == []
    return result


def assert_answer(objective, constraints, expected, algorithm="auto", **known):
    """The whole answer is right. `expected` is f* or a status, and `known` more of the `Truth`."""
    problem = cp.Problem(objective, constraints)
    is_status = isinstance(expected, str)
    truth = Truth(expected, **known) if is_status else Truth(cp.OPTIMAL, expected, **known)
    result = cs.solve(problem, algorithm, max_iters=3000)
    assert result.status == truth.status, result.message
    assert faults(problem, result, truth) == []
    return result


def trajectory(problem, x, algorithm, steps, **options):
    """The first iterates, as a callback sees them."""
    seen = []
    options = {"tol": 1e-14, "warm_start": False, **options}
    cs.solve(
        problem, algorithm, max_iters=steps, callback=lambda _: seen.append(x.value), **options
    )
    return np.array(seen)


def piecewise_linear(rng, rows=100, cols=20, scale=1.0):
    A, b = scale * rng.normal(size=(rows, cols)), scale * rng.normal(size=rows)
    x = cp.Variable(cols, name="x")
    return cp.Problem(cp.Minimize(cp.max(A @ x + b))), x, A, b


def inequality_lp(rng, rows=60, cols=8, scale=1.0):
    """Bounded, with the origin strictly inside."""
    A, b = scale * rng.normal(size=(rows, cols)), scale * rng.uniform(0.5, 1.5, rows)
    c = -A.T @ rng.uniform(size=rows) / 3
    x = cp.Variable(cols, name="x")
    return cp.Problem(cp.Minimize(c @ x), [A @ x <= b]), x, A, b, c


def set_parameters(monkeypatch, **values):
    for name, value in values.items():
        assert hasattr(DEFAULT_SETTINGS, name), name
        monkeypatch.setitem(vars(DEFAULT_SETTINGS), name, value)
