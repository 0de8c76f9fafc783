"""Adjoints, Gram matrices and factorisations against explicit matrices."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import cvxsubgrad as cs
from cvxsubgrad.linalg.kkt.analysis import SparseAnalysis
from cvxsubgrad.linalg.kkt.cholesky import Cholesky
from cvxsubgrad.linalg.kkt.scalings import BlockDiagonal
from cvxsubgrad.linalg.kkt.schur import DiagonalComplement, IteratedComplement
from cvxsubgrad.linalg.kkt.singletons import without_singletons
from cvxsubgrad.linalg.kkt.sparse_ldl import Pattern
from cvxsubgrad.linalg.kkt.sparse_system import SparsePattern, SparseSystem
from cvxsubgrad.linalg.operators.dense import Dense, Kronecker
from cvxsubgrad.linalg.operators.densify import can_densify, densified
from cvxsubgrad.linalg.operators.gram import Gram, has_diagonal_gram
from cvxsubgrad.linalg.operators.stencil import find_stencil
from cvxsubgrad.model.split_form.equilibration import equilibrated
from cvxsubgrad.splitting.planning import Planner

_RNG = np.random.default_rng(0)
A, B = _RNG.normal(size=(2, 210, 100))
C = _RNG.normal(size=(100, 210))
S = sp.random_array((210, 400), density=0.01, rng=_RNG)

MAPS = {
    "selection": lambda x: 2 * x[5:300],
    "repeated selection": lambda x: cp.hstack([x[:150], -3 * x[100:200]]),
    "group sums": lambda x: cp.sum(cp.reshape(x[:300], (3, 100), order="F"), axis=0),
    "dense of a mixture": lambda x: A @ (x[:100] - 2 * x[200:400:2]),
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


def test_a_chain_of_dense_products_is_spelled_out(pair):
    chain, matrix = pair
    if can_densify(chain):
        np.testing.assert_allclose(densified(chain), matrix, atol=1e-12)
    else:
        assert chain.nested or not all(isinstance(link.operator, Dense) for link in chain.links)


@pytest.mark.parametrize("side", [0, 1, 200, 300, 513])
def test_cholesky_solves_in_uneven_units(side, rng):
    root, vector = rng.normal(size=(side, 2 * side)), rng.normal(size=side)
    root *= rng.lognormal(0, 3, (side, 1))
    assert Cholesky(root @ root.T).solve(root @ (root.T @ vector)) == pytest.approx(
        vector, abs=1e-6
    )


def test_cholesky_raises_the_diagonal_of_a_singular_matrix_in_place(rng):
    root = rng.normal(size=(60, 40))
    image = root @ rng.normal(size=40)
    answer = Cholesky(root @ root.T).solve(image)
    assert root @ (answer @ root) == pytest.approx(image, abs=1e-6)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("share", [0.0, 0.01, 0.15, 1.0])
def test_dense_products_with_vectors_that_are_mostly_zero(share, order, rng):
    matrix = np.asarray(rng.normal(size=(700, 1100)), order=order)
    y, x = (rng.normal(size=size) * (rng.random(size) < share) for size in matrix.shape)
    own = Dense(matrix)
    pairs = (own, matrix), (own.squared(), matrix**2), (own.absolute(), np.abs(matrix))
    for operator, entries in pairs:
        np.testing.assert_allclose(operator.apply(x), entries @ x, atol=1e-10)
        np.testing.assert_allclose(operator.adjoint(y), y @ entries, atol=1e-10)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_a_rough_gram_matrix_survives_any_units(unit, rng):
    matrix, weights = A * np.append(np.ones(98), [unit, 0.0]), rng.uniform(0, 1e60, len(A))
    exact = matrix.T * weights @ matrix
    sizes = np.outer(exact.diagonal() ** 0.5, exact.diagonal() ** 0.5)
    assert (np.abs(Dense(matrix).single_precision_gram(weights) - exact) <= 1e-5 * sizes).all()


@pytest.mark.parametrize(("collinearity", "digits"), [(0.0, 10), (1e4, 5)])
def test_single_precision_is_refined_and_given_up_when_ill_conditioned(collinearity, digits, rng):
    matrix = rng.normal(size=(4000, 120)) + collinearity * rng.normal(size=(4000, 1))
    x, answer = cp.Variable(120), rng.normal(size=120)
    chain = cs.translate(cp.Problem(cp.Minimize(cp.norm1(matrix @ x)))).split.matrix
    factor = IteratedComplement(chain, False)
    assert factor.gram.prefers_single_precision
    factor.prepare(*BlockDiagonal(np.ones(4120), []).split(120))
    found = factor.solve(np.append(answer, matrix @ answer))
    assert found[:120] == pytest.approx(answer, abs=10.0**-digits)


def image(x):
    return cp.reshape(x, (80, 100), order="C")


STENCILS = {
    "differences": lambda x: cp.diff(x[3:], 2),
    "a grid": lambda x: cp.hstack([cp.vec(cp.diff(image(x), axis=a), order="C") for a in (0, 1)]),
    "scaled taps": lambda x: 0.3 * x[:6000] - x[700:6700] + 2 * x[2000:],
}


@pytest.mark.parametrize("name", STENCILS)
def test_a_stencil_is_found_and_multiplies_like_its_matrix(name, rng):
    x = cp.Variable(8000)
    rows = cs.translate(cp.Problem(cp.Minimize(0), [STENCILS[name](x) == 0])).program.rows
    stencil, matrix = find_stencil(rows, 8000), rows.matrix(8000)
    vector, dual = rng.normal(size=16000)[::2], rng.normal(size=rows.size)
    assert stencil.dot(vector) == pytest.approx(matrix @ vector)
    assert stencil.adjoint(dual) == pytest.approx(dual @ matrix)


@pytest.mark.parametrize("flaw", ["gain", "column"])
def test_one_odd_row_is_not_taken_for_part_of_a_stencil(flaw, rng):
    matrix = sp.lil_array(sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(6000, 6001)))
    matrix[3000, [3001, 3007]] = [-2.0, 0.0] if flaw == "gain" else [0.0, -1.0]
    x, vector = cp.Variable(6001), rng.normal(size=6001)
    program = cs.translate(cp.Problem(cp.Minimize(0), [matrix.tocsr() @ x == 0])).program
    assert program.linear_map(program.rows).apply(vector) == pytest.approx(matrix @ vector)


def test_every_factorisation_projects_onto_the_graph(pair, rng, monkeypatch):
    monkeypatch.setattr("cvxsubgrad.linalg.kkt.low_degree._LEAST_PIVOTS", 1)
    chain, matrix = pair
    factors = [IteratedComplement(chain, by_rows) for by_rows in (False, True)]
    factors += [DiagonalComplement(chain, way) for way in (0, 1) if has_diagonal_gram(chain, way)]
    factors.append(without_singletons(chain, lambda core: IteratedComplement(core, False)))
    if chain.entries < np.inf:
        pattern = SparsePattern(chain.sparse(), [], [])
        factors.append(SparseSystem(pattern, SparseAnalysis(pattern.upper).best()))
    lift = np.vstack([np.eye(400), matrix])
    metric, target = rng.uniform(0.1, 10, len(lift)), rng.normal(size=len(lift))
    for factor in filter(None, factors):
        for own in (metric, 3 * metric):
            factor.prepare(BlockDiagonal(own[:400], []), BlockDiagonal(1 / own[400:], []))
            # In single precision, each solve refines the last.
            for _ in range(3):
                found = factor.solve(np.append(own[:400] * target[:400], target[400:]))
            found[400:] = target[400:] + found[400:] / own[400:]
            expected = lift @ np.linalg.solve(lift.T * own @ lift, (own * target) @ lift)
            np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_long_running_sum_is_an_operator_with_a_right_adjoint(rng):
    x, weights, point = cp.Variable(3000), rng.normal(size=3000), rng.normal(size=3000)
    value, slope = cs.translate(cp.Problem(cp.Minimize(weights @ cp.cumsum(x)))).objective(point)
    assert value == pytest.approx(weights @ point.cumsum())
    assert slope == pytest.approx(weights[::-1].cumsum()[::-1])


def test_fill_is_estimated_low_for_a_band_and_refused_for_a_random_pattern(rng):
    def planned(matrix):
        (m, n), entries = matrix.shape, matrix.tocoo()
        signs = np.repeat([1.0, -1.0], [n, m])
        analysis = SparseAnalysis(Pattern(entries.col, entries.row + n, signs))
        analysis.search(1e7)
        return analysis

    band = sp.diags_array([1.0, 1.0, 1.0], offsets=[0, 1, 2], shape=(5000, 5002))
    assert planned(band).best().memory < 100_000
    scattered = planned(sp.random_array((5000, 5000), density=0.002, rng=rng))
    assert not scattered.is_complete and scattered.best().prepare_cost > 1e8


def plan(problem):
    split = cs.translate(problem).split
    return Planner(split.matrix, equilibrated(split))


def test_a_costly_factorisation_waits_until_products_have_cost_as_much(rng):
    x, matrix = cp.Variable(3000), sp.random_array((2500, 3000), density=0.003, rng=rng)
    planner = plan(cp.Problem(cp.Minimize(0), [matrix @ x <= 1]))
    assert planner.factor(0) is None
    assert planner.factor(1_000_000) is not None


def test_a_long_band_and_a_mask_are_factored_at_once(rng):
    x = cp.Variable(50_000)
    assert "sparse" in plan(cp.Problem(cp.Minimize(cp.tv(x)))).factor(0).description
    masked = cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(x[rng.permutation(x.size)[:9000]]) <= 1])
    assert "diagonal" in plan(masked).factor(0).description


def test_only_correlated_measurements_are_factored_at_once(rng):
    x, matrix = cp.Variable(2400), rng.normal(size=(500, 2400))
    even, correlated = (
        plan(cp.Problem(cp.Minimize(cp.norm1(x)), [(matrix + common) @ x == 1]))
        for common in (0.0, rng.normal(size=(500, 3)) @ rng.normal(size=(3, 2400)))
    )
    assert even.factor(0) is None and even.factor(1000) is not None
    assert correlated.factor(0) is not None


def test_a_sparse_matrix_times_a_kronecker_product(rng):
    operator = Kronecker(rng.normal(size=(7, 5)), 3)
    left = sp.random_array((4, 21), density=0.3, format="csr", rng=rng)
    expected = left @ np.kron(operator.matrix, np.eye(3))
    assert operator.premultiplied(left) == pytest.approx(expected)
