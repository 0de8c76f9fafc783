"""Runs a method on the dual function, and reports its progress in terms of the user's problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from ..certify.ranking import Rank, rank
from ..certify.termination import AS_GOOD_AS_FEASIBLE, RESOLUTION
from ..engine.iterate import INACCURATE, INFEASIBLE, Dual, Iterate, Task
from ..engine.loop import Outcome
from ..errors import Obstacle
from ..linalg.arrays import Array
from ..methods import Bundle, Method, Volume
from ..methods.shared.frame import unless_even
from ..translator.labels import Label
from ..translator.translation import Translation
from ..translator.values import UnsupportedError
from .by_newton import InfeasibleBlock, UnboundedBlock
from .dual_function import DualFunction, Evaluation
from .layout import Layout
from .recovery import Recovery

_BUNDLE_UP_TO, _COSTLY_BUNDLE_UP_TO = 120, 400
_VOLUME_PATIENCE = 600
_FIRST_REVIEW = 32
_UNBOUNDED = "a subproblem is unbounded (give its variables bounds, or relax fewer constraints)"


class Relaxation:
    def __init__(
        self,
        translation: Translation,
        listed: Any,
        start: Mapping[Any, Any] | None = None,
        repair: Callable[[dict[Any, Array]], Any] | None = None,
        executor: Any = None,
    ) -> None:
        """`listed` is the constraint, or the constraints, to dualise."""
        self.translation, self.model, self.repair = translation, translation.model, repair
        program = self.model.program
        listed = [listed] if isinstance(listed, cp.Constraint) else list(listed)
        if not listed:
            raise ValueError("relax is empty: list the constraints to dualise")
        rows = np.unique(np.concatenate([self._rows_of(constraint) for constraint in listed]))
        self.listed = listed
        #: The Program's rows that have multipliers, equalities first.
        self.relaxed = rows[np.argsort(~program.is_equality[rows], kind="stable")]
        self.integer = translation.integer_slots()
        try:
            layout = Layout(program, self.relaxed, self.integer)
            self.dual = DualFunction(layout, int(program.is_equality[rows].sum()), executor)
        except Obstacle as obstacle:
            raise UnsupportedError(f"this relaxation cannot be solved: {obstacle}") from None
        self.dual_model = self.dual.model(self.model.sense)
        self.dual_model.plans["frame"] = self._multiplier_frame()
        self._given_start = self._multipliers_in(start or {})
        self._recovery: Recovery | None = None
        self._present = self._given_start

    def _rows_of(self, constraint: Any) -> Array:
        return self.model.program.places[self._number_of(constraint)]

    def _number_of(self, constraint: Any) -> int:
        if not isinstance(constraint, cp.Constraint):
            raise ValueError(f"relax takes constraints of the problem, not {constraint!r}")
        if (numbers := self.translation.parts_of(constraint)) is None:
            raise ValueError(
                f"the relaxed constraint {Label(constraint)} is not in the problem: pass the very "
                "object that the problem was built with"
            )
        program = self.model.program
        if len(numbers) != 1 or not isinstance(program.constraints[numbers[0]].kind, str):
            raise UnsupportedError(f"only ==, <= and >= can be relaxed, not {Label(constraint)}")
        return numbers[0]

    def _multipliers_in(self, start: Any) -> Array:
        multipliers = np.zeros(self.model.program.rows.size)
        for constraint, value in start.items():
            if isinstance(constraint, cp.Constraint):
                rows, value = self._rows_of(constraint), np.asarray(value, dtype=float)
                if value.size not in (1, rows.size) or not np.isfinite(value).all():
                    raise ValueError(
                        f"the start for {Label(constraint)} needs {rows.size} finite numbers"
                    )
                np.add.at(multipliers, rows, value.ravel())
        return multipliers[self.relaxed]

    def _multiplier_frame(self) -> Array | None:
        """A multiplier's size is its share of the objective's over that of its row."""
        scales, rows = self.model.tape.scales, self.model.program.rows.take(self.relaxed)
        sizes = rows.map_numbers(np.abs).at(scales.moves(1.0))
        share = (scales.objective(1.0) or 1.0) / max(sizes.size, 1)
        return unless_even(share / np.where(sizes > 0, sizes, share))

    def present_multipliers(self) -> dict[cp.Constraint, Array]:
        """Those of the method's latest iterate."""
        every = np.zeros(self.model.program.rows.size)
        every[self.relaxed] = self._present
        found = {
            c: self.model.program.multipliers_of(self._number_of(c), every) for c in self.listed
        }
        return {c: own.reshape(c.shape if c.size == own.size else -1) for c, own in found.items()}

    def default_method(self) -> Method:
        """A bundle needs few oracle calls, but its own work grows with the multipliers."""
        costly = any(block.costly for block in self.dual.dispatcher.blocks)
        few = self.relaxed.size <= (_COSTLY_BUNDLE_UP_TO if costly else _BUNDLE_UP_TO)
        return Bundle() if few or self.dual.ray_columns.size else Volume()

    def run(self, method: Method, task: Task) -> Iterator[Iterate]:
        try:
            if self.dual.layout.contradictory:
                raise InfeasibleBlock
            yield from self._iterates(method, task)
        except InfeasibleBlock:
            message = "The constraints that are not relaxed admit no point."
            yield Iterate(task.start, inf, inf, termination=(INFEASIBLE, message))
        except UnboundedBlock:
            raise Obstacle(f"at the starting multipliers {_UNBOUNDED}") from None

    def _iterates(self, method: Method, task: Task) -> Iterator[Iterate]:
        rows, start = task.memory.get("multipliers", (None, None))
        start = start if np.array_equal(rows, self.relaxed) else self._given_start
        # The dual must be solved a little further than the gap that it is meant to close.
        inner_task = replace(
            task, start=start, tolerance=replace(task.tolerance, tol=task.tol / 4), memory={}
        )
        self._recovery = recovery = Recovery(
            self.model, self.dual, self.relaxed, self.integer, self.repair
        )
        self.dual.fresh, self.dual.unbounded_count = [], 0
        best: Evaluation | None = None
        ceiling, mark, marked_at, review_at, feasible = inf, -inf, 0, _FIRST_REVIEW, False
        last: tuple[Iterate, Iterate] | None = None
        for count, step in enumerate(self._steps(method, inner_task)):
            if last is not None:
                last[0].step, last[0].subgradient_norm = last[1].step, last[1].subgradient_norm
            fresh, self.dual.fresh = self.dual.fresh, []
            best = max([*fresh, *([best] if best else [])], key=lambda seen: seen.bound)
            task.memory["multipliers"] = self.relaxed, best.multipliers
            ceiling = min(ceiling, -step.bound)
            allowed = inner_task.allowed_gap(best.bound, best.bound)
            if best.bound > mark + allowed or mark == -inf:
                mark, marked_at = best.bound, count
            stalled = isinstance(method, Volume) and count - marked_at > _VOLUME_PATIENCE
            walled_in = self.dual.is_walled_in
            ended = (
                walled_in
                or stalled
                or step.termination is not None
                or (step.is_final and ceiling == inf)
                or ceiling - best.bound <= allowed < inf
            )
            found = [
                point
                for seen in (fresh or [best])[-3:]
                for point in recovery.candidates(seen, step.mix, best.multipliers)
            ]
            reviewing = ended or count in (review_at, task.max_iters)
            if reviewing or not count & (count - 1):
                found += recovery.completed((fresh or [best])[-1], best.multipliers)
            if reviewing:
                found += recovery.completed(best, best.multipliers)
                found += recovery.best_mixture(best.multipliers)
                review_at = 2 * count
            if not (self.integer.any() or step.is_final or ceiling - best.bound <= allowed):
                # A multiplier that has yet to grow says nothing of what a violation is worth.
                found = [replace(point, shortfall=None) for point in found]
            iterate = replace(min(found, key=lambda point: _rank(point, task.tol)))
            iterate.dual_value, iterate.subgradient_norm = -step.value, step.subgradient_norm
            last, self._present = (iterate, step), step.x
            feasible |= iterate.violation <= task.tol
            iterate.bound, iterate.dual = best.bound, self._dual_of(best)
            if reviewing and not feasible and self._proves_infeasible(best.multipliers):
                iterate.termination = (
                    INFEASIBLE,
                    "A combination of the relaxed constraints cannot hold.",
                )
            elif ended:
                how = "has stopped rising" if stalled else "is as high as this relaxation allows"
                how = f"has met multipliers at which {_UNBOUNDED}" if walled_in else how
                iterate.termination = INACCURATE, f"The Lagrangian bound {how}, and a gap remains."
            yield iterate

    def _steps(self, method: Method, task: Task) -> Iterator[Iterate]:
        try:
            yield from method.run(self.dual_model, task)
        except UnboundedBlock:
            if not self.dual.is_walled_in:
                raise
            yield Iterate(task.start, inf)

    def _dual_of(self, best: Evaluation) -> Dual:
        multipliers = np.full(self.model.program.multiplier_count, np.nan)
        multipliers[self.relaxed] = best.multipliers
        return Dual(multipliers, best.bound, 0.0)

    def _proves_infeasible(self, multipliers: Array) -> bool:
        try:
            seen = self.dual.at(multipliers, with_objective=False)
        except UnboundedBlock:
            return False
        layout = self.dual.layout
        terms = abs(layout.coupling) @ np.abs(seen.point) + np.abs(layout.offset)
        return seen.bound > RESOLUTION * float(np.abs(multipliers) @ terms)

    def withhold_unusable(self, outcome: Outcome) -> Outcome:
        """An integer problem gets a feasible point or none."""
        result, notes = outcome.result, ""
        if self._recovery is not None and self._recovery.rejected:
            notes = f" {self._recovery.rejected} repaired points were infeasible or fractional."
        if (
            self.integer.any()
            and outcome.x is not None
            and not result.violation <= AS_GOOD_AS_FEASIBLE
        ):
            notes += " No feasible point was found" + ("." if self.repair else "; pass repair=.")
            outcome = replace(outcome, x=None)
            result = replace(result, value=self.model.sense * inf, duality_gap=inf)
        return replace(outcome, result=replace(result, message=result.message + notes))


def _rank(point: Iterate, tol: float) -> Rank:
    # Multipliers on their way up understate the shortfall.
    shortfall = None if point.shortfall is None else 3 * point.shortfall
    return rank(point.value, point.violation, shortfall, tol)
