"""Every factorisation of a Newton system against a dense solve."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvxsubgrad as cs
from cvxsubgrad.linalg.kkt.choice import FactorChoice
from cvxsubgrad.linalg.kkt.congruence_gram import CongruenceGram
from cvxsubgrad.linalg.kkt.least_change import LeastChange
from cvxsubgrad.linalg.kkt.ordering import OrderingSearch
from cvxsubgrad.linalg.kkt.pivoted_lu import PivotedLu
from cvxsubgrad.linalg.kkt.refinement import KktSolver
from cvxsubgrad.linalg.kkt.scalings import BlockDiagonal, Congruence, Hyperbolic
from cvxsubgrad.linalg.kkt.schur import QrComplement, SchurComplement
from cvxsubgrad.linalg.kkt.sparse_ldl import Pattern, Simplicial
from cvxsubgrad.linalg.kkt.supernodal import Supernodal
from cvxsubgrad.linalg.triangle import triangle


def chain_of(matrix):
    fit = cp.norm1(matrix @ cp.Variable(matrix.shape[1]))
    return cs.translate(cp.Problem(cp.Minimize(fit))).plain_split.matrix


@pytest.mark.parametrize("kind", ["simplicial", "supernodal"])
def test_sparse_factors(kind, rng):
    K, signs = (
        sp.random_array((150, 200), density=0.03, rng=rng),
        np.repeat([1.0, -1.0], [200, 150]),
    )
    rows, cols = K.col, K.row + 200
    ordering = OrderingSearch(rows, cols, 350).within(np.inf)
    if kind == "supernodal":
        ldl = Supernodal(Pattern(rows, cols, signs), ordering)
    else:
        ldl = Simplicial(rows, cols, 350, *ordering.fill)
    for _ in range(2):
        diagonal, rhs = signs * rng.lognormal(size=350), rng.normal(size=350)
        ldl.prepare(diagonal, K.data)
        whole = sp.block_array([[None, K.T], [K, None]]) + sp.diags_array(diagonal)
        assert whole @ ldl.solve(rhs) == pytest.approx(rhs, abs=1e-9)


def test_a_factor_that_has_lost_no_pivot_is_not_perturbed(rng):
    K = sp.coo_array(sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(498, 500)))
    ldl, rhs, answers = Simplicial(K.col, K.row + 500, 998, 1, 1), rng.normal(size=998), []
    for _ in range(2):
        ldl.prepare(np.repeat([1.0, -1e-12], [500, 498]), K.data)
        answers.append(ldl.solve(rhs))
    assert (answers[0] == answers[1]).all()


def test_a_repeated_equation_loses_no_pivot():
    ldl = Simplicial(np.arange(16).repeat(2), np.tile([16, 17], 16), 18, 1, 1)
    for small in (1.0, 1e-30):
        ldl.prepare(np.r_[np.ones(16), -small, -small], np.ones(32))
    assert ldl.solve(np.r_[np.zeros(16), 16.0, 16.0])[:16] == pytest.approx(1.0)


def test_a_zero_pivot_in_an_update_is_noticed(monkeypatch):
    monkeypatch.setattr("cvxsubgrad.linalg.kkt.sparse_ldl.EPSILON", 0.0)
    ldl = Simplicial(np.array([0]), np.array([1]), 2, 1, 1)
    ldl.prepare(np.array([1.0, -1.0]), np.ones(1))
    with pytest.raises(np.linalg.LinAlgError), np.errstate(all="ignore"):
        ldl.prepare(np.ones(2), np.ones(1))


def test_a_hub_is_ordered_last():
    hub, leaves = np.zeros(8999, dtype=int), np.arange(1, 9000)
    assert OrderingSearch(hub, leaves, 9000).within(1e8).fill[1] < 1e4


@pytest.mark.parametrize("kind", ["lu", "columns", "rows", "columns by qr", "rows by qr"])
def test_dense_factors(kind, rng):
    K, first, second = rng.normal(size=(30, 12)), rng.lognormal(size=12), rng.lognormal(size=30)
    chain, rhs = chain_of(K), rng.normal(size=42)
    complement = QrComplement if "qr" in kind else SchurComplement
    factor = PivotedLu(chain) if kind == "lu" else complement(chain, "rows" in kind)
    factor.prepare(BlockDiagonal(first, []), BlockDiagonal(second, []))
    whole = np.block([[np.diag(first), K.T], [K, -np.diag(second)]])
    assert whole @ factor.solve(rhs) == pytest.approx(rhs)


def test_conjugate_gradients_find_the_least_change_without_a_factor(rng):
    K = sp.random_array((4000, 1000), density=0.003, rng=rng, format="csr")
    chain, room, wanted = chain_of(K), rng.uniform(0.5, 1, 4000), rng.normal(size=1000)
    iterated, factored = (LeastChange(chain, room, False, np.inf, way) for way in (True, False))
    assert iterated(wanted) == pytest.approx(factored(wanted), abs=1e-3)
    assert iterated.work < factored.work


def test_a_search_that_a_limit_cut_short_goes_on_to_the_same_fill(rng):
    K = sp.random_array((400, 500), density=0.02, rng=rng)
    whole, parted = (OrderingSearch(K.col, K.row + 500, 900) for _ in range(2))
    fill = whole.within(np.inf).fill
    assert parted.within(fill[1] / 10) is None and fill[1] / 10 < parted.least_flops <= fill[1]
    assert parted.within(np.inf).fill == fill


@pytest.mark.parametrize("density", [0.002, 0.03, 1.0])
def test_each_formula_for_a_semidefinite_schur_complement(density, rng):
    form, roots = triangle(24), rng.normal(size=(2, 24, 24))
    scaling = Congruence(form, roots, np.linalg.inv(roots).swapaxes(1, 2))
    rows = sp.random_array((600, 20), density=density, rng=rng, format="csr")
    total = np.zeros((20, 20))
    CongruenceGram(rows.toarray() if density == 1 else rows, (300, 2)).add_to(total, scaling)
    assert total == pytest.approx(scaling.gram(rows.toarray()))


@pytest.mark.parametrize("shape", [(400, 30), (30, 400)])
def test_a_factor_that_loses_its_digits_gives_way_to_a_surer_one(shape, rng, monkeypatch):
    choice, size = FactorChoice(chain_of(rng.normal(size=shape)), [], []), sum(shape)
    assert not choice.best.is_stable
    monkeypatch.setattr(choice.best, "solve", lambda rhs: rhs)
    solver = KktSolver(choice)
    solver.prepare(BlockDiagonal(np.ones(size), []), *np.zeros((2, size)))
    assert solver.solve(rng.normal(size=size), 1e-9).is_accurate
    assert solver.factor.description == "a dense QR factor of side 30"


def test_a_sparse_factor_is_kept_where_a_dense_one_would_cost_far_more(rng):
    choice = FactorChoice(
        chain_of(sp.eye_array(3000, 3001) + sp.eye_array(3000, 3001, k=1)), [], []
    )
    choice.search()
    assert "sparse" in choice.best.description and choice.stable() is None


@pytest.mark.parametrize("size", [3, 9])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_each_formula_for_the_schur_complement_of_second_order_cones(size, form, rng):
    first, second = np.linalg.qr(rng.normal(size=(5, size, 2)))[0].T
    scaling = Hyperbolic(rng.lognormal(size=(size, 5)), first, second, rng.lognormal(size=5))
    rows = rng.normal(size=(5 * size, 7))
    scaled = np.array([scaling.times(column.reshape(size, 5)).ravel() for column in rows.T])
    assert scaling.gram(form(rows)) == pytest.approx(scaled @ scaled.T)


def test_no_ordering_is_sought_for_a_dense_block(rng, monkeypatch):
    monkeypatch.setattr(OrderingSearch, "__init__", lambda *_: pytest.fail("it takes a minute"))
    K = sp.block_diag(
        [rng.normal(size=(700, 800)), sp.random_array((900, 900), density=0.01, rng=rng)]
    )
    choice = FactorChoice(chain_of(sp.csr_array(K)), [], [])
    choice.search()
    assert choice.search_cost == np.inf
