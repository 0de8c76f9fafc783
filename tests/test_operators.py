"""Adjoints, Gram matrices and factorisations against explicit matrices."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import cvxsubgrad as cs
from cvxsubgrad.operators.gram import Gram
from cvxsubgrad.split.factors import ByColumns, ByRows, BySparseLdl, WithoutSingletons
from cvxsubgrad.split.fill import estimate_fill
from cvxsubgrad.split.planning import Planner
from cvxsubgrad.split.scaling import equilibrated

_RNG = np.random.default_rng(0)
A, B = _RNG.normal(size=(2, 210, 100))
C = _RNG.normal(size=(100, 210))
S = sp.random_array((210, 400), density=0.01, rng=_RNG)

MAPS = {
    "selection": lambda x: 2 * x[5:300],
    "small dense": lambda x: A[:9, :7] @ x[:7],
    "sparse": lambda x: S @ x,
    "dense": lambda x: A @ x[100:200],
    "dense with slacks": lambda x: cp.hstack([A @ x[:100] + x[100:310] + x[399], 3 * x[100:350]]),
    "two dense": lambda x: A @ x[:100] - cp.multiply(A[:, 0], B @ x[50:150]),
    "dense used twice": lambda x: (lambda v: cp.hstack([v[1:] - v[:-1], -v]))(A @ x[:100]),
    "nested": lambda x: C @ (A @ x[:100] + x[:210]),
    "kronecker": lambda x: cp.vec(A @ cp.reshape(x[:300], (100, 3), order="F"), order="F"),
    "foreign": lambda x: cs.operator(aslinearoperator(A)) @ x[:100] + x[399],
    "sharded": lambda x: cs.operator(da.from_array(A, chunks=(80, 60))) @ x[:100] + x[399],
}


@pytest.fixture(params=MAPS)
def pair(request):
    """A chain, and the matrix that CVXPY's own evaluation gives for it."""
    x = cp.Variable(400)
    expression = MAPS[request.param](x)
    program = cs.translate(cp.Problem(cp.Minimize(0), [expression == 0])).program
    columns = []
    for unit in np.eye(400):
        x.value = unit
        columns.append(expression.value)
    return program.linear_map(program.rows), np.array(columns).T


def test_products_adjoints_and_gram_matrices(pair, rng):
    chain, matrix = pair
    x, y = rng.normal(size=400), rng.uniform(size=len(matrix))
    assert chain.apply(x) == pytest.approx(matrix @ x)
    assert chain.adjoint(y) == pytest.approx(y @ matrix)
    np.testing.assert_allclose(Gram(chain)(y), matrix.T * y @ matrix, rtol=1e-9, atol=1e-7)
    wide = Gram(chain, transposed=True)(x**2)
    np.testing.assert_allclose(wide, matrix * x**2 @ matrix.T, rtol=1e-9, atol=1e-7)
    rows, cols = np.arange(0, len(matrix), 3), np.arange(0, 400, 2)
    assert chain.restricted(rows, cols).apply(x[cols]) == pytest.approx(
        matrix[rows][:, cols] @ x[cols]
    )


def test_every_factorisation_projects_onto_the_graph(pair, rng):
    chain, matrix = pair
    folded = WithoutSingletons(chain)
    factors = [ByColumns(chain), ByRows(chain), folded.around(ByColumns(folded.core_matrix()))]
    factors += [BySparseLdl(chain, 0, 0)] * (chain.entries < np.inf)
    lift = np.vstack([np.eye(400), matrix])
    metric = rng.uniform(0.1, 10, len(lift))
    pull = rng.normal(size=len(lift))
    out = np.empty(len(lift))
    for factor in factors:
        for scaled in (metric, 3 * metric):
            factor.prepare(scaled)
            # In single precision, each solve refines the last.
            for _ in range(3):
                factor.solve(pull, out)
            expected = lift @ np.linalg.solve(lift.T * scaled @ lift, pull @ lift)
            np.testing.assert_allclose(out, expected, atol=1e-7)


def test_a_long_running_sum_is_an_operator_with_a_right_adjoint(rng):
    x, weights, point = cp.Variable(3000), rng.normal(size=3000), rng.normal(size=3000)
    value, slope = cs.translate(cp.Problem(cp.Minimize(weights @ cp.cumsum(x)))).objective(point)
    assert value == pytest.approx(weights @ point.cumsum())
    assert slope == pytest.approx(weights[::-1].cumsum()[::-1])


def test_fill_is_estimated_low_for_a_band_and_refused_for_a_random_pattern(rng):
    band = sp.diags_array([1.0, 1.0, 1.0], offsets=[0, 1, 2], shape=(5000, 5002))
    assert estimate_fill(band, 1e8, np.inf)[0] < 100_000
    assert estimate_fill(sp.random_array((5000, 5000), density=0.002, rng=rng), 1e8, np.inf) is None


def plan(problem):
    split = cs.translate(problem).split
    return Planner(split.matrix, equilibrated(split))


def test_a_costly_factorisation_waits_until_products_have_cost_as_much(rng):
    x, matrix = cp.Variable(3000), sp.random_array((2500, 3000), density=0.003, rng=rng)
    planner = plan(cp.Problem(cp.Minimize(0), [matrix @ x <= 1]))
    assert planner.factor(0) is None
    assert planner.factor(1_000_000) is not None
