"""The public functions."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cvxpy as cp

from .comparison import run_comparison
from .engine.iterate import INACCURATE, USER_LIMIT
from .engine.result import Result, State
from .methods import Method
from .model import Model
from .options import parse_algorithm, parse_options
from .report.report import Report
from .solving import Job, lacks_optimum
from .translate.translation import Translation


def solve(
    problem: cp.Problem,
    algorithm: str | Method = "auto",
    *,
    tol: float = 1e-5,
    max_iters: int | None = None,
    time_limit: float | None = None,
    start: Mapping[cp.Variable, Any] | None = None,
    warm_start: bool = True,
    radius: float | None = None,
    relax: Iterable[cp.Constraint] | None = None,
    repair: Callable[[dict[cp.Variable, Any]], Any] | None = None,
    executor: Any = None,
    callback: Callable[[State], object] | None = None,
    verbose: bool = False,
    **others: Any,
) -> Result:
    """Solve a DCP problem with our own engine, and store the answer in its CVXPY objects.

    `docs/reference.md` describes each option and each field of the Result.
    """
    began = time.perf_counter()
    options = parse_options(
        {
            "tol": tol, "max_iters": max_iters, "time_limit": time_limit, "start": start,
            "warm_start": warm_start, "radius": radius, "relax": relax, "repair": repair,
            "executor": executor, "callback": callback, "verbose": verbose, **others,
        },
        extra=["algorithm"],
    )  # fmt: skip
    method = parse_algorithm(algorithm)
    if lacks_optimum(method):
        raise ValueError("Polyak() needs the optimum: pass Polyak(optimum), or use it in compare()")
    job = Job(problem, options)
    memory = job.translation.memory
    if not job.warm:
        memory.clear()
    outcome = job.run(job.method_for(method), began, memory)
    job.store(outcome)
    return outcome.result


def compare(
    problem: cp.Problem,
    algorithms: Iterable[str | Method] | Mapping[str, str | Method] | str | Method = ("auto",),
    *,
    reference: str | float | None = "CLARABEL",
    reference_time_limit: float | None = 60.0,
    **options: Any,
) -> Report:
    """Run each algorithm from the same start, and hold the results against an exact solver's.

    `algorithms` may be a dict, whose keys then label the runs. `reference` is an installed CVXPY
    solver, a known optimal value, or None. Other options are those of `solve`.
    """
    if isinstance(algorithms, str | Method):
        algorithms = [algorithms]
    labelled = (
        algorithms.items() if isinstance(algorithms, Mapping) else [(None, a) for a in algorithms]
    )
    chosen = [(label, parse_algorithm(algorithm)) for label, algorithm in labelled]
    if not chosen:
        raise ValueError("algorithms is empty: name at least one")
    checked = parse_options(options, extra=["algorithms", "reference", "reference_time_limit"])
    return run_comparison(problem, chosen, reference, reference_time_limit, checked)


def translate(problem: cp.Problem) -> Model:
    """The oracles of a DCP problem, at its Parameters' present values."""
    return Translation(problem).model


def _solve_method(problem: cp.Problem, *args: Any, **options: Any) -> float:
    result = solve(problem, *args, **options)
    if result.status in (USER_LIMIT, INACCURATE):
        # The caller sees only a number, so say what CVXPY would.
        warnings.warn(f"Solution may be inaccurate. {result.message}", stacklevel=3)
    return result.value


cp.Problem.register_solve("subgradient", _solve_method)
