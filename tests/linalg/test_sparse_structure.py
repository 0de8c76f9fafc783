"""The factors for bands, borders, blocks and light unknowns, against the matrix they stand for."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

from cvxsubgrad.linalg.kkt.analysis import SparseAnalysis
from cvxsubgrad.linalg.kkt.cholesky import Cholesky, signed_root
from cvxsubgrad.linalg.kkt.condensed import Condensed
from cvxsubgrad.linalg.kkt.fronts import front_tree
from cvxsubgrad.linalg.kkt.low_degree import AfterElimination, Elimination
from cvxsubgrad.linalg.kkt.ordering import Arrangement, OrderingSearch
from cvxsubgrad.linalg.kkt.sparse_ldl import Pattern, Simplicial
from cvxsubgrad.linalg.kkt.supernodal import Supernodal
from cvxsubgrad.linalg.threads import calling_scipy


def dynamics(rng, steps=120, states=12):
    now, following = (sp.eye_array(steps, steps + 1, k=k) for k in (0, 1))
    return sp.kron(now, rng.normal(size=(states, states))) - sp.kron(following, np.eye(states))


def with_dense_lines(rng):
    K = dynamics(rng)
    K = sp.hstack([K, rng.normal(size=(K.shape[0], 5))])
    return sp.vstack([K, rng.normal(size=(3, K.shape[1]))])


def epigraphs(rng, n=900):
    one = sp.eye_array(n)
    return sp.block_array(
        [[one, -one], [-one, -one], [None, np.ones((1, n))], [rng.normal(size=(20, n)), None]]
    )


def coupled_blocks(rng):
    blocks = sp.block_diag([rng.normal(size=(30, 70)) for _ in range(6)])
    shared = sp.kron(sp.csr_array(rng.random((5, 6)) < 0.6), sp.eye_array(70))
    return sp.vstack([blocks, shared])


MATRICES = {
    "dynamics": dynamics,
    "dynamics with dense rows and columns": with_dense_lines,
    "epigraphs": epigraphs,
    "coupled blocks": coupled_blocks,
    "a front of several panels": lambda rng: sp.random_array((400, 500), density=0.1, rng=rng),
    "a chain": lambda rng: sp.eye_array(3000, 3001) - sp.eye_array(3000, 3001, k=1),
    "separate pairs": lambda rng: sp.eye_array(900),
    "scattered": lambda rng: sp.random_array((1500, 1200), density=0.002, rng=rng),
}


def pattern_of(K, rng):
    """With rows and columns shuffled, so that any structure has to be found."""
    K = sp.coo_array(K)
    K.eliminate_zeros()
    m, n = K.shape
    rows, cols = rng.permutation(n)[K.col], n + rng.permutation(m)[K.row]
    return Pattern(rows, cols, np.repeat([1.0, -1.0], [n, m])), K.data


def assert_solves(ldl, pattern, values, rng):
    size = pattern.signs.size
    for _ in range(2):
        diagonal, rhs = pattern.signs * rng.lognormal(size=size), rng.normal(size=size)
        values = values * rng.uniform(0.5, 1, values.size)
        ldl.prepare(diagonal, values)
        answer, upper = ldl.solve(rhs), sp.csr_array((values, pattern[:2]), (size, size))
        assert upper @ answer + answer @ upper + diagonal * answer == pytest.approx(rhs, abs=1e-9)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("kind", ["chosen", "columns", "rows", "eliminated", "fronts"])
def test_every_factor_solves_every_structure(name, kind, rng):
    pattern, values = pattern_of(MATRICES[name](rng), rng)
    if kind == "chosen":
        analysis = SparseAnalysis(pattern)
        analysis.search()
        ldl = analysis.best()
    elif kind == "fronts":
        ordering = OrderingSearch(*pattern[:2], pattern.signs.size).within(np.inf)
        ldl = Supernodal(pattern, ordering)
        assert name != "coupled blocks" or 1 < len(front_tree(ordering)) < 30
    else:
        elimination = Elimination.of(pattern).further(3 if kind == "eliminated" else 2)
        rows, cols, signs = core = elimination.core
        if kind == "eliminated" and signs.size:
            ldl = Simplicial(rows, cols, signs.size, 0, 0)
        else:
            ldl = Condensed(core, Arrangement(core), 1.0 if kind == "columns" else -1.0)
            ldl.measure(np.inf)
        ldl = AfterElimination(elimination, ldl)
    assert_solves(ldl, pattern, values, rng)


def test_a_shuffled_band_and_its_border_are_found(rng):
    pattern, _ = pattern_of(with_dense_lines(rng), rng)
    condensed = Condensed(pattern, Arrangement(pattern), 1.0)
    condensed.measure(np.inf)
    assert condensed.shape.border == 8 and condensed.shape.width < 3 * 12


@pytest.mark.parametrize("own_columns", [1, 6])
def test_only_the_columns_of_a_tall_dense_block_are_a_border(own_columns, rng):
    """Its rows are the usual unknowns in one case, and far longer than those in the other."""
    length = 1500 * own_columns
    chain = sp.eye_array(length - 1, length) - sp.eye_array(length - 1, length, k=1)
    own = sp.kron(sp.eye_array(1500), np.ones((1, own_columns)))
    dense = rng.normal(size=(1500, 200))
    K = sp.block_array([[own, dense], [own, -dense], [chain, None]])
    assert Arrangement(pattern_of(K, rng)[0]).is_full.sum() == 200


def test_epigraph_variables_leave_no_trace_in_the_core(rng):
    assert Elimination.of(pattern_of(epigraphs(rng), rng)[0]).further(2).core.signs.size == 900 + 21


def test_two_factors_of_one_analysis_keep_their_own_numbers(rng):
    pattern, values = pattern_of(dynamics(rng, 200, 30), rng)
    analysis = SparseAnalysis(pattern)
    first, second = analysis.best(), analysis.best()
    assert "band" in first.description
    first.prepare(pattern.signs, values)
    before = first.solve(pattern.signs)
    second.prepare(2 * pattern.signs, 3 * values)
    assert (first.solve(pattern.signs) == before).all()


@pytest.mark.parametrize("positives", [0, 3, 7])
def test_signed_root(positives, rng):
    lower, signs = np.tril(rng.uniform(1, 2, (7, 7))), np.where(np.arange(7) < positives, 1, -1)
    assert signed_root(np.tril(lower * signs @ lower.T), positives) == pytest.approx(lower)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_large_cholesky_factor_in_either_precision(precision, rng):
    root, answer = rng.normal(size=(300, 900)), 1e60 * rng.normal(size=300)
    factor = Cholesky(root @ root.T, precision=precision)
    assert factor.solve(root @ (answer @ root)) == pytest.approx(answer, abs=1e56)


def test_only_the_blas_of_scipy_is_held_to_one_thread():
    with threadpool_limits(2):
        before = {own["filepath"]: own["num_threads"] for own in threadpool_info()}
        with calling_scipy(1e8):
            during = {own["filepath"]: own["num_threads"] for own in threadpool_info()}
    for path, count in before.items():
        is_own = {"scipy", "scipy.libs"} & {*Path(path).parts[-3:]}
        assert during[path] == (1 if is_own else count)


def test_thread_counts_are_as_they_were_after_nested_calls_and_an_error():
    before = threadpool_info()
    with pytest.raises(ZeroDivisionError), calling_scipy(1e8), calling_scipy(1e8):
        raise ZeroDivisionError
    assert threadpool_info() == before
