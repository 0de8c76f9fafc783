"""What rounding leaves of a sum that cancels is no constraint, cost or contradiction."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvxsubgrad as cs
from cvxsubgrad.linalg.arrays import EPSILON, ROUNDING
from cvxsubgrad.linalg.cancellation import sparse_product, without_noise


def centred(rows, columns):
    matrix = np.random.default_rng(0).normal(size=(rows, columns))
    return matrix - matrix.mean(axis=0)


def laplacian(size):
    weights = sp.random_array((size, size), density=0.03, rng=np.random.default_rng(0))
    return sp.csr_array(sp.diags_array(weights.sum(axis=0)) - weights)


#: Each has columns that add up to zero, but for rounding.
MATRICES = {
    "small": lambda: centred(6, 4),
    "tall": lambda: centred(200, 120),
    "wide": lambda: centred(120, 200),
    "sparse": lambda: laplacian(200),
}
SUMS = {
    "sum": cp.sum,
    "dense ones": lambda v: np.ones(v.size) @ v,
    "sparse ones": lambda v: cp.sum(sp.csr_array(np.ones((1, v.size))) @ v),
}


def assert_optimal(problem, f_star, algorithm="auto"):
    result = cs.solve(problem, algorithm, max_iters=2000)
    assert (result.status, result.value) == (cp.OPTIMAL, pytest.approx(f_star, rel=1e-5))


@pytest.fixture(params=MATRICES)
def matrix(request):
    return MATRICES[request.param]()


@pytest.mark.parametrize("total", SUMS.values(), ids=SUMS)
@pytest.mark.parametrize("shift", [0.0, 0.7])
def test_a_row_that_cancels_binds_nothing(matrix, total, shift):
    x = cp.Variable(matrix.shape[1])
    objective = cp.Minimize(cp.sum_squares(x - 1) + 1)
    assert_optimal(cp.Problem(objective, [total(matrix @ (x + shift)) == 0]), 1.0)


@pytest.mark.parametrize("algorithm", ["smoothing", "bundle"])
def test_nor_for_the_methods_that_write_their_rows_out(matrix, algorithm):
    x = cp.Variable(matrix.shape[1])
    objective = cp.Minimize(cp.sum_squares(x - 1) + 1)
    assert_optimal(cp.Problem(objective, [cp.sum(matrix @ x) == 0]), 1.0, algorithm)


@pytest.mark.parametrize("total", SUMS.values(), ids=SUMS)
def test_a_cost_that_cancels_is_no_ray(matrix, total):
    x = cp.Variable(matrix.shape[1])
    assert_optimal(cp.Problem(cp.Minimize(total(matrix @ x) + 1)), 1.0)


def test_constants_that_cancel_in_a_product_are_no_contradiction(matrix):
    x = cp.Variable(matrix.shape[0])
    objective = cp.Minimize(cp.sum_squares(x) + 1)
    assert_optimal(cp.Problem(objective, [matrix.T @ (x + 0.7) == 0]), 1.0)


def test_sums_that_cancel_behind_an_operator():
    operator, x = cs.operator(sp.csr_array(centred(40, 30))), cp.Variable(30)
    assert_optimal(cp.Problem(cp.Minimize(cp.sum(operator @ x) + 1)), 1.0)
    objective = cp.Minimize(cp.sum_squares(x - 1) + 1)
    assert_optimal(cp.Problem(objective, [cp.sum(operator @ (x + 0.7)) == 0]), 1.0)


SCALARS = {
    "two sides": lambda x, y: (1 - 2 * x, [0.1 * 3 * x <= 0.3 * x, x <= 1]),
    "a definition in a row": lambda x, y: (1 - 2 * x, [y == 0.1 * 3 * x, y <= 0.3 * x, x <= 1]),
    "a cost": lambda x, y: (0.3 * x - 0.1 * x - 0.2 * x - 1, [x >= 0]),
    "a definition in a cost": lambda x, y: (0.3 * x - y - 1, [x >= 0, y == 0.1 * 3 * x]),
    "an epigraph": lambda x, y: (y - 0.1 * 3 * x - 1, [x >= 0, y >= 0.3 * x]),
    "constants": lambda x, y: (-x, [np.array([0.1, 0.2, -0.3]) @ (x + np.ones(3)) <= 0, x <= 1]),
}


@pytest.mark.parametrize("model", SCALARS.values(), ids=SCALARS)
def test_decimals_that_cancel(model):
    objective, constraints = model(cp.Variable(), cp.Variable())
    assert_optimal(cp.Problem(cp.Minimize(objective), constraints), -1.0)


def test_a_small_difference_with_known_digits_is_kept():
    x, epoch = cp.Variable(2), 1.7e9
    steps = sp.csr_array(([1.0, -1.0], ([0, 0], [0, 1])), shape=(1, 2))
    times = np.array([epoch + 1e-4, epoch])
    problem = cp.Problem(cp.Minimize(x[1]), [x[0] == 0, steps @ (x + times) <= 0])
    assert_optimal(problem, times[0] - times[1])
    problem = cp.Problem(cp.Minimize(x[0] - (1 + 1e-13) * x[0]), [x >= 0])
    assert cs.solve(problem).status == cp.UNBOUNDED


@pytest.mark.parametrize(("count", "share"), [(2, 4 * EPSILON), (10**6, ROUNDING)])
def test_the_edge_of_noise(count, share):
    sums = np.array([0.99 * share, 1.01 * share, np.inf])
    assert without_noise(sums, np.array([1, 1, np.inf]), count).tolist() == [0, *sums[1:]]


def test_a_sparse_product_keeps_a_small_entry_that_no_sum_made():
    left, right = sp.csr_array([[0.1, 0.2, -0.3]]), sp.csr_array([[1, 1e-30], [1, 0], [1, 0]])
    assert sparse_product(left, right).toarray().tolist() == [[0.0, 0.1 * 1e-30]]
