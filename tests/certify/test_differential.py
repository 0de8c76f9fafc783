"""Random problems against Clarabel. For the long form, add --problems 5000."""

from collections import Counter

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from random_problems import false_claim, recipes, seeded_recipe, truth
from support import set_parameters

import cvxsubgrad as cs
from cvxsubgrad.linalg.kkt.sparse_system import SparseSystem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_no_false_claim_on_random_problems(request):
    statuses = Counter()

    @settings(
        max_examples=request.config.getoption("--problems"),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(recipes)
    def check(recipe):
        known = truth(recipe)
        assume(known is not None)
        problem, factor = recipe.build(scaled=True)
        result = cs.solve(problem, tol=1e-5, max_iters=3000)
        statuses[result.status] += 1
        assert not false_claim(result, *known, factor, recipe.maximize, 1e-5)
        if result.status == cp.OPTIMAL:
            assert problem.objective.value == pytest.approx(
                result.value, rel=1e-7, abs=1e-7 * factor
            )

    check()
    print(dict(statuses))
    undecided = statuses[cp.USER_LIMIT] + statuses[cp.OPTIMAL_INACCURATE]
    assert undecided <= 0.03 * statuses.total()


#: Thresholds that keep small problems off the paths made for large ones, and values that do not.
LARGE_PATHS = {
    "polishes and blocks": {
        "small_cost": 0,
        "polish_share": 100,
        "slice_entries": 2,
        "splitting.slices.LEAST_SIDE": 2,
        "model.split_form.lowering.LEAST_ROWS": 2,
        "linalg.operators.gram._WORTH_ROUNDING": 0,
        "atoms.functions.soft_maxima._MANY_ENTRIES": 0,
        "linalg.special._LONG": 1,
        "linalg.thin.LARGE": 2,
        "certify.feasibility._BLOCK": 2,
        "restoration_share": 100,
    },
    "products and restoration": {
        "splitting.planning.Planner.factor": lambda planner, iterations: None,
        "feasibility_polish_after": 0,
        "slice_entries": 2,
        "linalg.operators.stencil.LEAST_ROWS": 1,
    },
    "working sets": {
        "least_screened": 1,
        "least_aspect": 0,
    },
}


@pytest.mark.parametrize("paths", LARGE_PATHS)
def test_no_false_claim_on_the_paths_for_large_problems(paths, request, monkeypatch):
    for name, value in LARGE_PATHS[paths].items():
        if "." in name:
            monkeypatch.setattr(f"cvxsubgrad.{name}", value)
        else:
            set_parameters(monkeypatch, **{name: value})
    statuses = Counter()
    for seed in range(request.config.getoption("--problems") // 3):
        recipe = seeded_recipe(seed)
        if (known := truth(recipe)) is not None:
            problem, factor = recipe.build(scaled=True)
            result = cs.solve(problem, "splitting", max_iters=600)
            statuses[result.status] += 1
            assert not false_claim(result, *known, factor, recipe.maximize, 1e-5), seed
    assert statuses[cp.OPTIMAL] >= 0.5 * statuses.total()


def test_a_violation_that_stands_still_is_not_priced_by_its_growing_multiplier(monkeypatch):
    monkeypatch.setattr("cvxsubgrad.splitting.planning.Planner.factor", lambda *_: None)
    recipe = seeded_recipe(1506)
    problem, factor = recipe.build(scaled=True)
    # The second solve is warm, and meets the same violation at its first check.
    for _ in range(2):
        result = cs.solve(problem, "splitting", max_iters=600)
        assert not false_claim(result, *truth(recipe), factor, recipe.maximize, 1e-5)


@pytest.mark.parametrize(
    ("algorithm", "seed"),
    [("bundle", 189), ("auto", 2401)],
    ids=["cuts from just off the equations", "a tiny constant row that fails"],
)
def test_kinds_of_fault_that_the_long_form_finds(algorithm, seed):
    recipe = seeded_recipe(seed)
    problem, factor = recipe.build(scaled=True)
    result = cs.solve(problem, algorithm, max_iters=120)
    assert not false_claim(result, *truth(recipe), factor, recipe.maximize, 1e-5)


@pytest.mark.parametrize(
    "algorithm", sorted(cs.methods.BY_NAME.keys() - {"alternating_projections"})
)
def test_no_bound_is_on_the_wrong_side_wherever_a_run_stops(algorithm, request):
    rng, ran = np.random.default_rng(1), 0
    for seed in range(4000):
        recipe = seeded_recipe(seed)
        problem, factor = recipe.build(scaled=True)
        try:
            cs.solve(problem, algorithm, max_iters=0)
        except cs.UnsupportedError:
            continue
        if (known := truth(recipe)) is None:
            continue
        result = cs.solve(
            problem, algorithm, max_iters=int(2 ** rng.uniform(0, 8)), warm_start=False
        )
        assert not false_claim(result, *known, factor, recipe.maximize, 1e-5), recipe
        sense = -1 if recipe.maximize else 1
        assert (sense * result.history.bound <= sense * result.bound).all()
        if (ran := ran + 1) == min(request.config.getoption("--problems") // 8, 20):
            return
    pytest.fail("too few random problems suit this method")


def test_no_false_claim_with_the_factors_for_large_newton_systems(request, monkeypatch):
    for name, value in {
        "choice.SMALL_SIDE": 0,
        "choice.symbolic_cost": lambda *_: 0.0,
        "choice.FactorChoice._price_of": lambda _, factor: (
            1.0 if isinstance(factor, SparseSystem) else 2.0
        ),
        "analysis._SMALL_COST": 0,
        "sparse_ldl.Simplicial.price": lambda ldl: 1e9 + ldl.prepare_cost,
        "low_degree._LEAST_PIVOTS": 1,
    }.items():
        monkeypatch.setattr(f"cvxsubgrad.linalg.kkt.{name}", value)
    statuses = Counter()
    for seed in range(request.config.getoption("--problems")):
        recipe = seeded_recipe(seed)
        if (known := truth(recipe)) is not None:
            problem, factor = recipe.build(scaled=True)
            result = cs.solve(problem, "smoothing")
            statuses[result.status] += 1
            assert not false_claim(result, *known, factor, recipe.maximize, 1e-5), seed
    print(dict(statuses))
    assert statuses[cp.USER_LIMIT] + statuses[cp.OPTIMAL_INACCURATE] <= 0.1 * statuses.total()
