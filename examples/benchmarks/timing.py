"""Times one solve in a forked process, on one thread. It reads /proc, so it needs Linux."""

import ctypes
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import cvxsubgrad as cs

MOST_BYTES = 12 * 2**30


def peers(problem: cp.Problem, tol: float) -> dict[str, dict]:
    """The options that ask each installed open solver for `tol`, likely winners first.

    Residuals are asked to be a little smaller where a solver would otherwise miss the value.
    """
    is_lp, is_qp = problem.is_lp(), problem.is_qp()
    barrier = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": tol}
    residuals = {"eps_abs": tol / 100, "eps_rel": tol / 100}
    offers = [
        ("PIQP", is_qp, {**residuals, "eps_duality_gap_rel": tol}),
        ("HIGHS ipm", is_lp, {"highs_options": barrier}),
        ("CLARABEL", True, {"tol_gap_rel": tol, "tol_feas": tol / 10}),
        ("QOCO", True, {"abstol": tol / 10, "reltol": tol / 10}),
        ("SCS", True, {"eps_abs": tol, "eps_rel": tol}),
        ("HIGHS", is_lp, {}),
        ("OSQP", is_qp and not is_lp, {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**7}),
    ]
    return {
        name: {"solver": name.split()[0], **options}
        for name, applies, options in offers
        if applies and name.split()[0] in cp.installed_solvers()
    }


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(float(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def _measure(problem: cp.Problem, action: Callable[[], object], parent: Connection) -> None:
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    threadpool_limits(1)
    # Free pages that the parent has kept would be used without being counted.
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")
    resident, began = megabytes("VmRSS"), time.perf_counter()
    try:
        action()
    except (cp.SolverError, MemoryError):
        return
    run = {"seconds": time.perf_counter() - began, "megabytes": megabytes("VmHWM") - resident}
    # The checks below are not timed.
    parent.send(run | {"status": problem.status})
    if any(variable.value is None for variable in problem.variables()):
        return
    violations = [
        np.max(c.violation()) / max(1.0, *(abs(side.value).max() for side in c.args))
        for c in problem.constraints
    ]
    run = {"value": float(problem.objective.value), "violation": max(violations, default=0.0)}
    if isinstance(result := getattr(problem.solver_stats, "extra_stats", None), cs.Result):
        run |= {"bound": result.bound, "iterations": result.iterations, "how": result.algorithm}
    parent.send(run)


def timed(problem: cp.Problem, action: Callable[[], object], seconds: float) -> dict:
    """What is known of a run that `action` makes. It is stopped after `seconds`."""
    context, run = multiprocessing.get_context("fork"), {"status": "stopped"}
    ours, theirs = context.Pipe()
    child = context.Process(target=_measure, args=(problem, action, theirs))
    child.start()
    theirs.close()
    try:
        if ours.poll(seconds):
            run |= ours.recv()
            run |= ours.recv()
    except EOFError:
        pass
    child.kill()
    child.join()
    return run


def own_run(problem: cp.Problem, tol: float, cap: float = 60.0) -> dict:
    return timed(problem, lambda: problem.solve(solver=cs.SOLVER, tol=tol, time_limit=cap), cap + 5)
