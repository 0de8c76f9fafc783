"""Sparse variables, complex and long products, and quadratic forms cost what their data does."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_solves

import cvxsubgrad as cs
from cvxsubgrad.translator.quadratic_forms import square_root_factor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
SIDE = 40
RING = np.r_[:SIDE, : SIDE - 3], np.r_[1:SIDE, 0, 3:SIDE]
DATA = np.random.default_rng(1).normal(size=(SIDE, SIDE))
OF_A_SPARSE_VARIABLE = {
    "abs": lambda F: cp.sum(cp.abs(F)),
    "shifted": lambda F: cp.sum(cp.huber(F - DATA)),
    "exp": lambda F: cp.sum(cp.exp(F.T)),
    "squares": lambda F: cp.sum_squares(F - 1),
    "l1": lambda F: cp.norm1(F + F.T),
    "rows": lambda F: cp.sum(cp.norm(F, axis=1)) + cp.sum(cp.norm1(F, axis=0)),
    "largest": lambda F: cp.norm(cp.vec(F, order="F"), "inf") + cp.pnorm(F, 3),
    "sums": lambda F: cp.sum_squares(cp.sum(F, axis=1) - cp.sum(F, axis=0)),
}


@pytest.mark.parametrize("name", OF_A_SPARSE_VARIABLE)
def test_a_sparse_variable_costs_its_entries(name, rng):
    F = cp.Variable((SIDE, SIDE), sparsity=RING)
    cost = OF_A_SPARSE_VARIABLE[name](F)
    model = cs.translate(cp.Problem(cp.Minimize(cost), [cp.abs(F) <= 1, F >= -0.5]))
    assert model.split.size < 20 * RING[0].size
    F.save_value(rng.normal(size=F.shape))
    assert model.objective(model.pack({F: F.value}))[0] == pytest.approx(cost.value)


def test_rows_that_were_left_out_have_dual_values_and_broken_ones_stay():
    F, limits = cp.Variable((SIDE, SIDE), sparsity=RING), np.full((SIDE, SIDE), 0.5)
    cost = cp.Minimize(cp.sum_squares(F - DATA))
    assert_solves(cp.Problem(cost, [rule := limits >= F]), tol=1e-7)
    expected = np.zeros(F.shape)
    expected[RING] = 2 * np.maximum(DATA[RING] - 0.5, 0)
    assert rule.dual_value == pytest.approx(expected, abs=1e-3)
    relaxed = cs.solve(cp.Problem(cost, [rule]), relax=[rule], start={rule: expected}, max_iters=0)
    assert relaxed.bound == pytest.approx(cost.value, rel=0.1)
    limits[5, 5] = -1
    assert cs.solve(cp.Problem(cost, [limits >= F])).status == cp.INFEASIBLE


def _complex(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("kinds", ["complex matrix", "complex variable", "both"])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_a_large_complex_product_stays_dense(kinds, columns, rng):
    A, x = _complex(rng, 400, 60), cp.Variable((60, *columns), complex=kinds != "complex matrix")
    A, x.value = A.real if kinds == "complex variable" else A, x.project(_complex(rng, *x.shape))
    cost = cp.sum_squares(A @ (x - 1j) - _complex(rng, 400, *columns))
    model = cs.translate(cp.Problem(cp.Minimize(cost)))
    assert model.program.products and model.split.matrix.head.entries < A.size / 2
    assert model.objective(model.pack({x: x.value}))[0] == pytest.approx(cost.value)


@pytest.mark.parametrize("largest", [lambda e: cp.max(cp.abs(e)), cp.norm_inf])
def test_the_largest_of_many_moduli_needs_one_more_column(largest, rng):
    x, A, b = cp.Variable(5), _complex(rng, 60, 5), _complex(rng, 60)
    for problem in (
        cp.Problem(cp.Minimize(largest(A @ x - b))),
        cp.Problem(cp.Minimize(cp.sum(x)), [largest(A @ x - b) <= 5]),
    ):
        assert cs.translate(problem).split.columns == 6
        assert assert_solves(problem).proved


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_chain_of_products_is_ordered_by_cost(is_mirrored, rng):
    A, B, v, g = *_complex(rng, 2, 320, 320), _complex(rng, 320), cp.Variable(8, complex=True)
    middle, g.value = cp.kron(np.eye(40), cp.diag(g)), _complex(rng, 8)
    cost = cp.norm((v @ (A @ (middle @ B)) if is_mirrored else A @ middle @ B @ v) - 1)
    tracemalloc.start()
    try:
        model = cs.translate(cp.Problem(cp.Minimize(cost)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * A.nbytes
    assert model.objective(model.pack({g: g.value}))[0] == pytest.approx(cost.value)


def test_regrouping_makes_no_coefficients_of_noise(rng):
    X, weights = cp.Variable((40, 30)), rng.random((30, 30))
    total = cp.sum(X @ (np.diag(weights.sum(axis=1)) - weights) @ np.ones(30))
    assert cs.solve(cp.Problem(cp.Minimize(total))).value == 0


def _differences(size):
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))


SHUFFLE = np.random.default_rng(0).permutation(900)
ROOTS = {
    "graph": lambda rng: sp.vstack([_differences(900), _differences(900).tocsc()[:, SHUFFLE]]),
    "band": lambda rng: _differences(899) @ _differences(900),
    "scattered": lambda rng: sp.csr_array(np.maximum(rng.random((800, 900)) - 0.996, 0) * 250),
    "few samples": lambda rng: rng.normal(size=(20, 300)),
    "complex": lambda rng: _complex(rng, 5, 30),
}  # fmt: skip


@pytest.mark.parametrize("name", ROOTS)
@pytest.mark.parametrize("spread", [0, 4])
def test_the_factor_of_a_singular_form(name, spread, rng):
    root = ROOTS[name](rng)
    units = 10.0 ** rng.uniform(-spread, spread, root.shape[1])
    P, x = (root * units).conj().T @ (root * units), rng.normal(size=units.size) / units
    blocks, product = square_root_factor(P, name), np.zeros(x.size, P.dtype)
    for rows, at in blocks:
        product[at] += rows.conj().T @ (rows @ x[at])
    assert product / units == pytest.approx(P @ x / units, abs=1e-9)
    assert sum(rows.size for rows, _ in blocks) < x.size**2 / 4
    indefinite = P - 0.01 * sp.diags_array(units**2 * (units > np.median(units) / 2))
    with pytest.raises(cs.UnsupportedError, match="not convex"):
        square_root_factor(indefinite, name)


@pytest.mark.parametrize("name", ["graph", "scattered"])
def test_a_sparse_singular_form_is_solved(name, rng):
    root, x = ROOTS[name](rng).tocsr()[:, :300], cp.Variable(300)
    cost = cp.quad_form(x, sp.csc_array(root.T @ root), assume_PSD=True) + rng.normal(size=300) @ x
    assert_solves(cp.Problem(cp.Minimize(cost), [cp.abs(x) <= 1]))


def test_a_form_that_is_semidefinite_but_for_its_last_digits(rng):
    root, x = rng.normal(size=(5, 30)), cp.Variable(30)
    cost = cp.quad_form(x - 1, (root.T @ root).round(7), assume_PSD=True)
    value = cs.translate(cp.Problem(cp.Minimize(cost))).objective(np.zeros(30))[0]
    assert value == pytest.approx(np.sum(root.sum(axis=1) ** 2), rel=1e-5)


def test_a_factor_that_cannot_be_had_in_time_is_not_begun():
    x = cp.Variable(1500)
    form = cp.quad_form(x, np.eye(1500) + 1, assume_PSD=True)
    problem = cp.Problem(cp.Minimize(form - cp.sum(x)))
    result = cs.solve(problem, time_limit=0)
    assert (problem.status, x.value) == (cp.USER_LIMIT, None) and "factor" in result.message
    assert cs.translate(problem).objective(np.ones(1500))[0] == pytest.approx(1500**2)


@pytest.mark.parametrize("atom", [cp.kl_div, cp.rel_entr])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("algorithm", ["splitting", "smoothing"])
def test_a_divergence_from_a_constant_needs_no_cone(atom, order, algorithm, rng):
    p, prior, G = cp.Variable(40), rng.dirichlet(np.full(40, 5)), rng.normal(size=(5, 40))
    moments = [G @ p == G @ rng.dirichlet(np.ones(40)), cp.sum(p) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum(atom(*(p, prior)[::order]))), moments)
    assert "relative entropy" not in cs.translate(problem).explain()
    assert assert_solves(problem, algorithm).proved


@pytest.mark.parametrize("shape", [{}, {"axis": 0}, {"axis": 1, "keepdims": True}])
def test_the_largest_magnitude_is_a_norm(shape, rng):
    X = cp.Variable((6, 4))
    penalty = cp.max(cp.abs(X), **shape)
    cost = cp.sum(cp.multiply(rng.uniform(1, 2, penalty.shape), penalty))
    problem = cp.Problem(cp.Minimize(cost + cp.sum_squares(X - rng.normal(size=X.shape))))
    assert "cones" not in cs.translate(problem).explain()
    assert_solves(problem)
