"""A large `quad_form` in the objective keeps its matrix, and the whole answer is right."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from judge import Truth, faults
from support import assert_solves

import cvxsubgrad as cs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def is_whole(problem):
    return "quadratic form" in cs.translate(problem).explain()


def root_for(rng, n):
    """Of a matrix that is dense or sparse, and singular or not."""
    rows = int(n * rng.choice([0.7, 1.5]))
    if rng.random() < 0.5:
        return rng.normal(size=(rows, n)) + rng.normal(size=(rows, 1))
    root = np.zeros((rows, n))
    np.put_along_axis(root, rng.integers(n, size=(rows, 3)), rng.normal(size=(rows, 3)), axis=1)
    return root


def planted(seed):
    """The cost is made from a point and multipliers, so that these meet the KKT conditions."""
    rng = np.random.default_rng(seed)
    n, kind = int(rng.choice([60, 130, 260])), rng.choice(["optimal"] * 4 + ["infeasible", "ray"])
    units = 10.0 ** rng.uniform(-2, 2, n) if rng.random() < 0.4 else np.ones(n)
    x, best = cp.Variable(n), rng.normal(size=n)
    v, ray = cp.multiply(units, x), np.eye(n)[0] + np.eye(n)[1]
    cost, gradient = 0, np.zeros(n)
    for _ in range(rng.choice([1, 1, 2])):
        root, centre, weight = root_for(rng, n), rng.normal(size=n) * rng.choice(2), rng.lognormal()
        if kind == "ray":
            root[:, 1] = -root[:, 0]
        P = (root * units).T @ (root * units)
        P = sp.csc_array(P) if rng.random() < 0.5 else P
        cost += weight * cp.quad_form(x - centre / units, P, assume_PSD=True)
        gradient += 2 * weight * root.T @ (root @ (best - centre))
    prices = rng.lognormal(size=n) * (rng.random(n) < 0.5) * (ray == 0)
    rules, parts = [], rng.random(6) < [0.7, 0.3, 0.6, 0.3, 0.3, 0.3]
    if parts[0]:
        rules.append(v >= best - (prices == 0))
        gradient -= prices
    if parts[1]:
        rules.append(v[2:] <= best[2:] + 2)
    if parts[2]:
        A = rng.normal(size=(rng.choice([1, 20]), n)) * (ray == 0)
        rules.append(A @ v == A @ best)
        gradient += rng.normal(size=len(A)) @ A
    if parts[3]:
        rules.append(v[5:8] == best[5:8])
        gradient[5:8] += rng.normal(size=3)
    if parts[4]:
        rules.append(cp.norm(v[10:14]) <= np.linalg.norm(best[10:14]))
        gradient[10:14] += best[10:14]
    if parts[5]:
        cost += cp.norm1(v[2:])
        gradient[2:] += np.sign(best[2:])
    if kind == "infeasible":
        rules += [v[2] + v[3] >= best[2] + best[3] + 1, v[2:4] <= best[2:4]]
    cost -= (gradient + ray * (kind == "ray")) @ v
    x.value = best / units
    truth = {"infeasible": Truth(cp.INFEASIBLE), "ray": Truth(cp.UNBOUNDED)}.get(kind)
    truth = truth or Truth(
        cp.OPTIMAL, cost.value, abs(x.value).max(), error=1e-10 * abs(cost.value)
    )
    x.value = None
    return cp.Problem(cp.Minimize(cost), rules), truth


@pytest.mark.parametrize("algorithm", ["auto", "splitting", "smoothing"])
@pytest.mark.parametrize("seed", range(12))
def test_planted_answers(seed, algorithm):
    problem, truth = planted(seed)
    result = cs.solve(problem, algorithm)
    assert result.status == truth.status
    assert faults(problem, result, truth) == []


def test_the_planted_models_keep_their_matrices():
    assert all(is_whole(planted(seed)[0]) for seed in range(12))


@pytest.mark.parametrize("seed", range(4))
def test_products_alone_solve_them(seed, monkeypatch):
    monkeypatch.setattr("cvxsubgrad.splitting.planning.Planner.factor", lambda *_: None)
    problem, truth = planted(seed)
    result = cs.solve(problem, "splitting")
    assert result.status == truth.status
    assert faults(problem, result, truth) == []


@pytest.fixture
def covariance(rng):
    return np.cov(rng.normal(size=(60, 200)) + rng.normal(size=200))


def test_a_root_is_taken_where_it_is_smaller_or_needed(covariance, rng):
    w, few = cp.Variable(60), rng.normal(size=(5, 60))
    risk, budget = cp.quad_form(w, covariance), [cp.sum(w) == 1]
    assert is_whole(cp.Problem(cp.Maximize(w[0] - 2 * risk), budget))
    others = [
        cp.Problem(
            cp.Minimize(cp.quad_form(w, few.T @ few, assume_PSD=True) + cp.norm1(w)), budget
        ),
        cp.Problem(cp.Maximize(w[0] - risk), [*budget, risk <= 0.9]),
        cp.Problem(cp.Minimize(cp.maximum(risk, w[0])), budget),
    ]
    for problem in others:
        assert not is_whole(problem)
        assert_solves(problem)


def test_a_method_that_samples_rows_gets_a_root_after_auto_has_run(covariance):
    w = cp.Variable(60)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w - 1, covariance)), [cp.abs(w) <= 0.9])
    least = cs.solve(problem).value
    assert "runs, as asked" in cs.translate(problem).explain("incremental")
    result = cs.solve(problem, "incremental", max_iters=50, warm_start=False)
    assert result.algorithm == "incremental" and result.bound <= least <= result.value


def test_variables_that_presolve_writes_out_get_their_dual_values(covariance, rng):
    r, x, A = cp.Variable(60), cp.Variable(20), rng.normal(size=(60, 20))
    cost = cp.quad_form(r, covariance) + cp.norm1(x)
    assert_solves(problem := cp.Problem(cp.Minimize(cost), [r == A @ x - rng.normal(size=60)]))
    assert is_whole(problem) and "definition" in cs.translate(problem).explain()


def test_no_parameter_of_a_form_goes_stale(covariance, rng):
    w, centre, price = cp.Variable(60), cp.Parameter(60), cp.Parameter(nonneg=True, value=1.0)
    P = cp.Parameter((60, 60), PSD=True, value=covariance)
    cost = price * cp.quad_form(w - centre, P) + rng.normal(size=60) @ w
    problem, centre.value = cp.Problem(cp.Minimize(cost), [w >= 0, cp.sum(w) == 1]), np.zeros(60)
    spread = np.sqrt(covariance.diagonal())
    changes = [(price, 3.0), (centre, rng.random(60)), (P, (covariance + np.diag(spread**2)) / 2)]
    for parameter, value in [(price, 1.0), *changes, (price, 0.0), (price, 2.0), (P, np.eye(60))]:
        parameter.value = value
        least = pickle.loads(pickle.dumps(problem)).solve("CLARABEL", ignore_dpp=True)
        truth = Truth(cp.OPTIMAL, least, error=1e-7 * abs(least))
        assert (result := cs.solve(problem)).proved and faults(problem, result, truth) == []


@pytest.mark.parametrize("largest_core", [8000, 400])
def test_a_sparse_form_that_is_not_convex_is_refused(largest_core, rng, monkeypatch):
    monkeypatch.setattr("cvxsubgrad.linalg.semidefinite_roots._LARGEST_CORE", largest_core)
    root, x = sp.random_array((1400, 1500), density=0.004, rng=rng), cp.Variable(1500)
    P = sp.csc_array(root.T @ root)
    convex, bent = (
        cp.Problem(cp.Minimize(cp.quad_form(x, own, assume_PSD=True)), [cp.abs(x) <= 1])
        for own in (P, P - 1e-2 * sp.diags_array(P.diagonal()))
    )
    assert is_whole(convex)
    with pytest.raises(cs.UnsupportedError, match="not convex"):
        cs.solve(bent)


def test_a_dense_form_that_is_not_convex_is_refused(covariance):
    least, x = np.linalg.eigvalsh(covariance)[0], cp.Variable(60)
    form = cp.quad_form(x, covariance - 1.01 * least * np.eye(60), assume_PSD=True)
    with pytest.raises(cs.UnsupportedError, match="not convex"):
        cs.solve(cp.Problem(cp.Minimize(form), [cp.abs(x) <= 1]))


@pytest.mark.parametrize("seed", range(8))
def test_the_root_of_a_singular_form_keeps_its_flat_direction(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(30)
    root = rng.normal(size=(20, 30)) * rng.lognormal(size=30)
    root[:, 1] = -3 * root[:, 0]
    cost = cp.quad_form(x - 1, root.T @ root, assume_PSD=True) - x[0]
    assert cs.solve(cp.Problem(cp.Minimize(cost), [cp.abs(x[2:]) <= 1])).status == cp.UNBOUNDED


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rank", [3, 12])
def test_a_dense_form_gets_its_sign_without_arpack(sign, rank, rng, monkeypatch):
    root, x = rng.normal(size=(rank, 12)), cp.Variable(12)
    gain = cp.quad_form(x, sign * root.T @ root) + rng.normal(size=12) @ x
    sense = cp.Minimize if sign > 0 else cp.Maximize
    with monkeypatch.context() as patch:
        patch.setattr(cp.utilities.linalg, "is_psd_within_tol", None)
        problem = cp.Problem(sense(gain), [x >= -1, x <= 1])
        cs.translate(problem)
    assert_solves(problem)
