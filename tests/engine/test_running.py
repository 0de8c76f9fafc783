"""Interruptions, progress, threads and repeatability."""

import copy
import gc
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from support import inequality_lp, piecewise_linear, within

import cvxsubgrad as cs
from cvxsubgrad import methods, steps
from cvxsubgrad.certify.termination import Tolerance
from cvxsubgrad.engine import log
from cvxsubgrad.engine.iterate import Iterate, Task
from cvxsubgrad.engine.loop import Loop
from cvxsubgrad.model.feasible_set import polyhedron


@pytest.fixture
def problem(rng):
    return piecewise_linear(rng)[0]


def raising(error, states):
    def callback(state):
        states.append(state)
        if len(states) == 4:
            raise error

    return callback


@pytest.mark.parametrize("algorithm", ["auto", "subgradient", "bundle"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, StopIteration])
def test_an_interruption_returns_the_best_point(problem, algorithm, error):
    states = []
    result = cs.solve(problem, algorithm, callback=raising(error, states))
    assert result.status == cp.USER_LIMIT
    assert problem.objective.value == pytest.approx(min(state.value for state in states))


@pytest.mark.parametrize("error", [RuntimeError, ZeroDivisionError])
def test_a_failing_callback_raises_and_leaves_the_best_point(problem, error):
    states = []
    with pytest.raises(error):
        cs.solve(problem, "subgradient", callback=raising(error, states))
    assert problem.objective.value == pytest.approx(states[-1].best)


def test_a_callback_reads_the_variables_and_stops_the_run(problem):
    def callback(state):
        assert problem.objective.value == pytest.approx(state.value)
        return state.iteration == 7

    result = cs.solve(problem, "cfm", callback=callback)
    assert (result.status, result.iterations) == (cp.USER_LIMIT, 7) and "callback" in result.message


@pytest.mark.parametrize("algorithm", ["auto", "subgradient", "level"])
def test_a_time_limit_that_set_up_uses_up_returns_the_start(problem, algorithm):
    result = cs.solve(problem, algorithm, time_limit=1e-9)
    assert (result.status, result.iterations) == (
        cp.USER_LIMIT,
        0,
    ) and "time limit" in result.message
    assert problem.objective.value == pytest.approx(result.value)


def test_overflow_ends_with_the_best_point():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)))
    result = cs.solve(problem, methods.Subgradient(steps.ConstantSize(1e3)))
    assert (result.status, result.value) == (
        cp.OPTIMAL_INACCURATE,
        2,
    ) and "overflow" in result.message
    assert x.value.tolist() == [0, 0]


def test_a_short_step_never_earns_optimal(problem):
    result = cs.solve(problem, methods.Subgradient(steps.Geometric(1e-3, 0.5)), max_iters=3000)
    assert result.status == cp.USER_LIMIT


def test_a_long_history_is_thinned_and_keeps_its_ends(problem, monkeypatch):
    monkeypatch.setattr(log, "_MOST_ROWS", 50)
    rows = cs.solve(problem, "subgradient", max_iters=333).history.iteration
    assert len(rows) <= 51 and (rows[0], rows[-1]) == (0, 333) and (np.diff(rows) > 0).all()


@pytest.mark.parametrize("terminal", [False, True])
def test_verbose(problem, terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    cs.solve(problem, "cfm", max_iters=100, verbose=True)
    output = capsys.readouterr().out
    assert ("\r[" in output) == terminal and "user_limit" in output
    assert terminal or "iteration     64" in output


def test_threads_repeat_the_same_answers_and_leave_the_global_random_state():
    def solve(job):
        problem = inequality_lp(np.random.default_rng(job[0]))[0]
        cs.solve(problem, job[1], max_iters=60)
        return problem.variables()[0].value.tolist()

    jobs = [
        (seed, name) for seed in range(3) for name in ("auto", "gradient_sampling", "primal_dual")
    ]
    state = np.random.get_state()
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(solve, jobs)) == list(map(solve, jobs))
    np.testing.assert_equal(np.random.get_state(), state)


def test_a_solved_problem_pickles_copies_and_goes_to_other_solvers(problem):
    value = problem.solve(method="subgradient")
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem), problem):
        assert twin.solve(solver=cp.CLARABEL) == within(value, 1e-5)
        assert twin.solve(method="subgradient") == within(value, 1e-5)


def test_a_solved_problem_is_not_kept_alive(rng):
    problem = inequality_lp(rng)[0]
    cs.solve(problem)
    watcher = weakref.ref(problem)
    del problem
    gc.collect()
    assert watcher() is None


def test_a_failed_projection_never_passes_for_a_feasible_point(rng, monkeypatch):
    problem, x, A, b, _ = inequality_lp(rng)
    solve = polyhedron.least_distance
    monkeypatch.setattr(
        polyhedron, "least_distance", lambda rows, ends: None if len(rows) else solve(rows, ends)
    )
    result = cs.solve(problem, "subgradient", max_iters=50)
    assert result.status == cp.OPTIMAL_INACCURATE and (A @ x.value <= b).all()


@pytest.mark.parametrize(("value", "words"), [(1.0, "beats the bound"), (4.0, "gap of 5.0e-01")])
def test_a_stopped_run_claims_no_gap_for_a_point_that_beats_its_bound(value, words):
    task = Task(np.zeros(1), Tolerance(1e-5, lambda share: share), 1)
    iterates = [Iterate(np.ones(1), value, 1e-6), Iterate(np.zeros(1), 5.0, 1.0, bound=2.0)]
    result = Loop(None, 1.0, task, 0.0, None).run(iter(iterates), "splitting").result
    assert result.status == cp.USER_LIMIT and words in result.message
