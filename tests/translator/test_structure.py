"""Models built in loops, re-solving, and the benchmark models at a small size."""

import sys

import cvxpy as cp
import numpy as np
import panel
import pytest
from support import assert_solves, optimum, within

import cvxsubgrad as cs
from cvxsubgrad.model.black_box.flat_objective import flat_objective

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", panel.MODELS)
def test_panel_models(name):
    problem = panel.build(name, seed=1, scale=0.04 if name == "matrix_completion" else 0.1)
    result = assert_solves(problem, tol=1e-4)
    assert result.bound == within(result.value, 1e-3)


def test_a_control_problem_built_in_a_loop_is_merged(rng):
    steps = 200
    dynamics = 0.95 * np.linalg.qr(rng.normal(size=(4, 4)))[0]
    drive = rng.normal(size=(4, 2))
    x, u = cp.Variable((4, steps + 1)), cp.Variable((2, steps))
    cost, constraints = [], [x[:, 0] == 5]
    for t in range(steps):
        cost += [cp.sum_squares(x[:, t + 1]), cp.norm(u[:, t])]
        constraints += [
            x[:, t + 1] == dynamics @ x[:, t] + drive @ u[:, t],
            cp.norm_inf(u[:, t]) <= 1,
        ]
    problem = cp.Problem(cp.Minimize(cp.sum(cost)), constraints)
    model = cs.translate(problem)
    assert len(model.program.stages) == 3
    assert len(model.split.terms) == 5
    assert_solves(problem)


def test_a_shared_subexpression_is_evaluated_once():
    calls, x = [], cp.Variable(2)
    shared = cs.oracle(lambda v: (calls.append(1) or v @ v, 2 * v), x)
    model = cs.translate(cp.Problem(cp.Minimize(shared + cp.maximum(shared, 1) + cp.exp(shared))))
    model.objective(np.ones(2))
    assert len(calls) == 1


def test_depth_does_not_reach_the_recursion_limit():
    limit, x = sys.getrecursionlimit(), cp.Variable()
    # CVXPY itself recurses while it builds the problem.
    sys.setrecursionlimit(50_000)
    try:
        deep = x
        for _ in range(700):
            deep = 0.999 * cp.maximum(deep, -5) + 0.001
        problem = cp.Problem(cp.Minimize(deep), [x >= 3])
    finally:
        sys.setrecursionlimit(limit)
    result = cs.solve(problem, "bundle")
    assert result.value == within(1 + 2 * 0.999**700, 1e-5)


@pytest.mark.parametrize("loss", [cp.norm1, lambda miss: cp.sum(cp.abs(miss))])
def test_a_norm_of_a_long_rollout_does_not_reach_it_either(loss):
    pushes, state = cp.Variable((150, 2)), np.zeros(2)
    for step in range(150):
        state = np.eye(2) @ (state + pushes[step])
    problem = cp.Problem(cp.Minimize(loss(state - 1) + cp.sum_squares(pushes)))
    result = cs.solve(problem)
    assert result.status == cp.OPTIMAL and result.value == within(2 / 150, 1e-5)


def test_large_dense_data_is_not_copied(rng):
    x = cp.Variable(50)
    product = rng.normal(size=(1000, 50)) @ x
    model = cs.translate(cp.Problem(cp.Minimize(cp.norm1(product - 1))))
    assert model.split.matrix.links[0].operator.matrix is product.args[0].value


def test_no_parameter_is_ever_stale(rng):
    x = cp.Variable(150, bounds=[limit := cp.Parameter(150), np.inf])
    matrix, target = cp.Parameter((200, 150)), cp.Parameter(200)
    weight, width = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
    fit = cp.sum(cp.huber(matrix @ x - target, width))
    problem = cp.Problem(cp.Minimize(fit + weight * weight * cp.norm1(x)), [cp.sum(x) <= weight])
    draws = {
        matrix: lambda: rng.normal(size=(200, 150)),
        target: lambda: rng.normal(size=200),
        limit: lambda: -rng.uniform(0, 0.1, 150),
        weight: lambda: rng.uniform(1, 3),
        width: lambda: rng.uniform(0.2, 2),
    }
    for parameter, draw in draws.items():
        parameter.value = draw()
    for parameter, draw in draws.items():
        parameter.value = draw()
        assert_solves(problem, tol=1e-5)
    matrix.value[:] *= 2
    assert_solves(problem, tol=1e-5)


def test_a_warm_lasso_path_takes_fewer_iterations_and_stays_right(rng):
    matrix = rng.normal(size=(60, 1500))
    x, weight, target = cp.Variable(1500), cp.Parameter(nonneg=True), rng.normal(size=60)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - target) + weight * cp.norm1(x)))
    counts = {}
    for warm in (False, True):
        counts[warm] = 0
        for weight.value in np.geomspace(20, 10, 8):
            counts[warm] += cs.solve(problem, "splitting", warm_start=warm).iterations
    assert problem.value == within(optimum(problem), 1e-5)
    assert counts[True] < counts[False] and cs.solve(problem, "splitting").iterations <= 10


def test_the_start_comes_from_the_option_then_the_variables_then_zero():
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.abs(x) + 10 * cp.abs(y)))

    def first_value(**options):
        x.value, y.value = 1.0, 2.0
        return cs.solve(problem, max_iters=0, **options).history.value[0]

    assert first_value() == 21
    assert first_value(start={x: 5}) == 25
    assert first_value(start={x: 5}, warm_start=False) == 5
    assert first_value(warm_start=False) == 0


@pytest.mark.parametrize("atom", [cp.maximum, cp.minimum])
def test_a_pinball_loss_is_a_hinge_unless_one_line_would_drown_the_other(atom, rng):
    x, point, sense = cp.Variable(300), rng.normal(size=300), 1 if atom is cp.maximum else -1
    for slope, name in ((0.3, "positive part"), (1e14, "maximum")):
        total = cp.sum(atom(slope * (x - 50 * sense), -0.7 * (x - 50 * sense)))
        model, x.value = cs.translate(cp.Problem(cp.Minimize(sense * total))), point
        assert model.program.functions[0][0].name == name
        assert model.objective(point)[0] == pytest.approx(sense * total.value, rel=1e-12)


OBJECTIVES = {
    "one term": (True, lambda x, A: cp.norm1(A @ x - 1)),
    "several": (True, lambda x, A: 2 * cp.max(A @ x) + cp.sum(cp.huber(x)) - cp.sum(A @ x) + 4),
    "a shared product": (False, lambda x, A: cp.norm1(v := A @ x) + cp.max(v)),
    "nested": (False, lambda x, A: cp.exp(cp.norm1(x) / 100)),
    "behind a product": (False, lambda x, A: cp.sum(np.abs(A) @ cp.abs(x))),
    "a domain": (False, lambda x, A: -cp.sum(cp.log(x + 9))),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_shorter_sweep_agrees_with_the_tape_where_it_applies(name, rng):
    applies, build = OBJECTIVES[name]
    objective = build(cp.Variable(100), rng.normal(size=(300, 100)))
    model, point = cs.translate(cp.Problem(cp.Minimize(objective))), rng.normal(size=100)
    flat = flat_objective(model.program)
    assert (flat is not None) == applies
    if applies:
        for ours, tapes in zip(flat(point), model.objective(point)):
            assert ours == pytest.approx(tapes)
