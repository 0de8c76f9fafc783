"""The public functions that solve or translate one problem."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cvxpy as cp

from ..engine.result import Result, State
from ..frontend.algorithms import parse_algorithm
from ..frontend.interrupts import heeding_ctrl_c
from ..frontend.job import lacks_optimum
from ..frontend.kinds import job_in_time
from ..frontend.moved import register_old_paths
from ..frontend.options import options_among, parse_options
from ..frontend.public_model import Model
from ..frontend.registration import register
from ..methods import Method


@heeding_ctrl_c()
def solve(
    problem: cp.Problem,
    algorithm: str | Method = "auto",
    *,
    tol: float = 1e-5,
    abs_tol: float | None = None,
    max_iters: int | None = None,
    time_limit: float | None = None,
    start: Mapping[cp.Variable, Any] | None = None,
    warm_start: bool | None = True,
    radius: float | None = None,
    relax: Iterable[cp.Constraint] | str | None = None,
    repair: Callable[[dict[cp.Variable, Any]], Any] | None = None,
    executor: Any = None,
    callback: Callable[[State], object] | None = None,
    verbose: bool = False,
    gp: bool = False,
    qcp: bool = False,
    **others: Any,
) -> Result:
    """Solve a DCP problem, and store the status, values and dual values in its CVXPY objects.

    Args:
        problem: The CVXPY problem.
        algorithm: "auto", a method's name, or an object from `methods`.
        tol: The relative accuracy that the status `optimal` promises.
        abs_tol: An absolute gap that `optimal` accepts too. By default a small one comes from the
            data, and counts only while the optimum may be zero.
        max_iters: The most iterations; by default the method's own limit.
        time_limit: The most seconds, set-up included.
        start: `{variable: array}` to start from. Variables left out follow `warm_start`.
        warm_start: Start from the variables' values, and reuse what the last solve learnt.
            False starts from zero, and None only from values that you set.
        radius: Your promise that an optimum lies this near the start. Bounds may rest on it.
        relax: Constraints to dualise, or "auto", for a Lagrangian bound. Variables may be integer.
        repair: With `relax`, turns a subproblem's `{variable: array}` into a feasible one, or None.
        executor: With `relax`, a `concurrent.futures.Executor` or Dask client for the subproblems.
        callback: Gets the run's state while the variables hold its point. True stops the run.
        verbose: Show progress.
        gp: Solve a geometric program, in logarithms.
        qcp: Solve a quasiconvex program, by bisection.
        **others: Options of `Problem.solve` that have no effect here. Any other is an error.

    Raises:
        UnsupportedError: The problem, or this method on it, is beyond the package.
        ValueError: The data or an option is bad. CVXPY's own errors are raised as it would.
    """
    began = time.perf_counter()
    options = parse_options(options_among(locals()), extra=["algorithm"])
    method = parse_algorithm(algorithm)
    if lacks_optimum(method):
        raise ValueError("Polyak() needs the optimum: pass Polyak(optimum), or use it in compare()")
    job = job_in_time(problem, options, [method])
    if not options.warm_start or options.start is not None:
        job.memory.clear()
    outcome = job.run(job.method_for(method), began, job.memory)
    job.store(outcome)
    return outcome.result


def translate(problem: cp.Problem) -> Model:
    """The oracles of a DCP problem, at its Parameters' present values.

    Args:
        problem: The CVXPY problem.
    """
    return Model(problem)


register_old_paths()
register(solve)
