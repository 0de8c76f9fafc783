"""Runs several methods and the reference on one problem, and assembles the Report."""

from __future__ import annotations

import time
from dataclasses import replace
from math import isfinite
from typing import Any

import cvxpy as cp
import numpy as np

from ..certify.ranking import UNDEFINED, rank
from ..engine.loop import INTERRUPTED, Outcome
from ..linalg.arrays import Array, length
from ..methods import Method
from ..reference.checked import Referee, ReferenceAnswer
from ..reference.rival import held_to, outcome_of, run_rival, without_a_point
from ..report.records import CUT_SHORT, DISTRUST, Run
from ..report.report import Report
from ..steps import Polyak
from ..translator.values import UnsupportedError
from .algorithms import Entry
from .interrupts import heeding_ctrl_c
from .job import lacks_optimum
from .kinds import job_for
from .options import Options


class Comparison:
    def __init__(
        self,
        problem: cp.Problem,
        entries: list[Entry],
        reference: Any,
        reference_time_limit: float | None,
        options: Options,
    ) -> None:
        began = time.perf_counter()
        self.job, self.options = job_for(problem, options, [e for _, e in entries]), options
        #: By label: a method, another solver's name, or why the method cannot run.
        self.entries = {label: self._checked(entry) for label, entry in entries}
        if all(isinstance(entry, UnsupportedError) for entry in self.entries.values()):
            raise next(iter(self.entries.values()))
        self._set_up = time.perf_counter() - began
        self.referee = Referee(self.job, reference, reference_time_limit)
        if reference is None and any(map(lacks_optimum, self.entries.values())):
            raise ValueError("Polyak() needs the optimum: pass Polyak(optimum), or a reference")
        self.outcomes: dict[str, Outcome] = {}
        self.notes: list[str] = []
        self._rivals_duals: dict[str, list[list[Any]]] = {}

    def _checked(self, entry: Method | str | None) -> Any:
        try:
            return entry if isinstance(entry, str) else self.job.method_for(entry)
        except UnsupportedError as error:
            return error

    def report(self) -> Report:
        with heeding_ctrl_c():
            job, tol, answer = self.job, self.options.tol, self.referee.solve()
        for label in self.entries:
            last = self.outcomes[label] = self._run(label, answer)
            if last.failure is not None or last.result.message.startswith(INTERRUPTED):
                self.notes.append(CUT_SHORT)
                break
        answer = self._reconsidered(answer)
        self._note_assumptions(answer)
        if own := self._own_outcomes():
            best = min(own, key=lambda outcome: _rank(outcome, job.sense, tol))
            job.store(replace(best, failure=last.failure))
        if answer.unfinished is not None and (name := answer.reference.solver) not in self.outcomes:
            # It gives no f*, so its point and bound stand beside the others.
            self.outcomes[name] = outcome_of(job, name, answer.unfinished, tol)
            self._rivals_duals[name] = []
        scale = self.referee.scale(answer, tol)
        runs = [self._judged(label, answer, scale) for label in self.outcomes]
        return Report(
            answer.f_star, answer.reference, runs, job.sense < 0, tol, self.notes, scale,
            job.origin, job.relaxation is not None,
        )  # fmt: skip

    def _run(self, label: str, answer: ReferenceAnswer) -> Outcome:
        job, entry = self.job, self.entries[label]
        if isinstance(entry, str):
            limit = self.options.time_limit
            seconds = limit if limit is not None and isfinite(limit) else self.referee.seconds
            outcome, self._rivals_duals[label] = run_rival(job, entry, self.options.tol, seconds)
            return outcome
        try:
            if isinstance(entry, UnsupportedError):
                raise entry
            # Each run is charged for the translation that they share.
            began = time.perf_counter() - self._set_up
            outcome = job.run(_with_optimum(entry, answer.f_star), began, {})
        except UnsupportedError as error:
            return without_a_point(label, str(error), job.sense)
        is_refused = isinstance(outcome.failure, UnsupportedError)
        return replace(outcome, failure=None) if is_refused else outcome

    def _own_outcomes(self) -> list[Outcome]:
        return [
            outcome
            for label, outcome in self.outcomes.items()
            if label not in self._rivals_duals and outcome.result.status != cp.SOLVER_ERROR
        ]

    def _doubts(self, answer: ReferenceAnswer) -> str:
        results = [outcome.result for outcome in self._own_outcomes()]
        return "; ".join(self.referee.doubts(answer, results, self.options.tol))

    def _reconsidered(self, answer: ReferenceAnswer) -> ReferenceAnswer:
        if (doubts := self._doubts(answer)) and self.referee.can_retry and not self.notes:
            second = self.referee.solve(safer=True)
            self.notes.append(
                f"The reference first gave {answer.reference.value}, but {doubts}. "
                "It was run again with safer settings"
                + (", and failed." if second.f_star is None else ".")
            )
            if second.f_star is not None:
                answer = second
                for label in self.outcomes:
                    if lacks_optimum(self.entries[label]):
                        self.outcomes[label] = self._run(label, answer)
        if doubts := self._doubts(answer):
            self.notes.append(f"{DISTRUST}: {doubts}.")
        return answer

    def _note_assumptions(self, answer: ReferenceAnswer) -> None:
        how = "took f* from the reference"
        if answer.f_star is None or not isfinite(answer.f_star):
            how = "had no f*, so it used the default step"
        elif self.job.is_integer:
            how += (
                ". That is the integer optimum, which the dual function reaches only if there is "
                "no duality gap. Otherwise these steps never shrink: pass Polyak(the dual optimum)"
            )
        for label, outcome in self.outcomes.items():
            if lacks_optimum(self.entries[label]):
                self.notes.append(f"{label} {how}.")
            if (radius := outcome.result.radius) is not None:
                self.notes.append(f"The bound of {label} rests on the given radius, {radius:g}.")

    def _judged(self, label: str, answer: ReferenceAnswer, scale: float | None) -> Run:
        job, outcome, tol = self.job, self.outcomes[label], self.options.tol
        result, f_star, multipliers = outcome.result, answer.f_star, outcome.multipliers
        absolute = relative = error = distance = None
        if f_star is not None and isfinite(f_star) and result.value == result.value:
            absolute = job.sense * (result.value - f_star)
            relative, error = absolute / max(1.0, abs(f_star)), absolute / (scale or 1.0)
        if outcome.x is not None and answer.x is not None:
            distance = _relative_distance(outcome.x, answer.x)
        duals = [] if multipliers is None else job.dual_values(multipliers)
        feasible = outcome.x is not None and result.violation <= tol
        if label in self._rivals_duals:
            is_trusted = not any(note.startswith(DISTRUST) for note in self.notes)
            result = held_to(result, error if is_trusted else None, tol)
            duals = list(zip(job.problem.constraints, self._rivals_duals[label]))
            feasible |= outcome.x is None and result.status == cp.OPTIMAL
        relaxed = None
        if job.relaxation is not None and multipliers is not None:
            relaxed = multipliers[np.sort(job.relaxation.relaxed)].tolist()
        return Run(
            label, result, absolute, relative, bool(feasible), distance,
            _dual_distance(duals, answer), error, relaxed,
        )  # fmt: skip


def _with_optimum(method: Any, f_star: float | None) -> Any:
    if not lacks_optimum(method):
        return method
    return replace(method, step=Polyak(f_star) if f_star is not None and isfinite(f_star) else None)


def _rank(outcome: Outcome, sense: float, tol: float) -> tuple[int, float]:
    result = outcome.result
    if result.status in (cp.INFEASIBLE, cp.UNBOUNDED):
        return -1, 0.0
    if outcome.x is None:
        return UNDEFINED, -sense * result.bound
    return rank(sense * result.value, result.violation, 0.0, tol)


def _relative_distance(mine: Array, theirs: Array) -> float:
    return length(np.abs(mine - theirs)) / max(1.0, length(np.abs(theirs)))


def _dual_distance(duals: list[tuple[Any, list[Any]]], answer: ReferenceAnswer) -> float | None:
    pairs = [
        (np.ravel(mine), np.ravel(theirs))
        for constraint, values in duals
        for mine, theirs in zip(values, answer.duals.get(id(constraint), []))
        if mine is not None and theirs is not None
        if np.size(mine) == np.size(theirs) and not np.isnan(mine).any()
    ]
    return _relative_distance(*map(np.concatenate, zip(*pairs))) if pairs else None
