"""Chooses the kind of job that the options ask for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import cvxpy as cp

from ..errors import OutOfTime
from ..linalg.deadline import limited_to
from .convex_job import ConvexJob
from .geometric_job import GeometricJob
from .job import Job
from .late_job import LateJob
from .options import Options
from .quasiconvex_job import QuasiconvexJob


def job_in_time(problem: cp.Problem, options: Options, methods: Sequence[Any]) -> Job:
    """Translation counts toward `time_limit`."""
    try:
        with limited_to(inf if options.time_limit is None else options.time_limit):
            return job_for(problem, options, methods)
    except OutOfTime:
        return LateJob(problem, options)


def job_for(problem: cp.Problem, options: Options, methods: Sequence[Any]) -> Job:
    if options.gp:
        return GeometricJob(problem, options)
    if options.qcp and isinstance(problem, cp.Problem) and not problem.is_dcp():
        return QuasiconvexJob(problem, options)
    return ConvexJob(problem, replace(options, qcp=False, low=None, high=None), methods)
