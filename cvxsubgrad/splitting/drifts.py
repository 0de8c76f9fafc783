"""Watches the iterates for a drift along a ray, which may show that there is no solution."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from ..certify.residuals import KktResiduals
from ..engine.iterate import Iterate
from ..engine.split_reporter import FAR_OUT, PROMISING, SplitReporter
from ..linalg.arrays import Array
from .working_set import WorkingSet


class _LastCheck(NamedTuple):
    iteration: int
    sizes: tuple[float, float]
    dual_residual: float
    #: Each is kept only while a ray of its kind may exist.
    point: Array | None
    dual: Array | None


class DriftWatcher:
    def __init__(self, reporter: SplitReporter, stepper: WorkingSet) -> None:
        self.reporter, self.stepper, self._next_search = reporter, stepper, 0
        self._is_restricted = any(term.restricts for term in reporter.split.row_terms)
        self._last: _LastCheck | None = None
        #: The greatest of the last check's drifts.
        self.promise = 0.0

    def follow(self, iterate: Iterate, seen: KktResiduals, budget: float) -> None:
        """Sets the termination of `iterate` if a ray is found, at about this cost at most."""
        reporter, self.promise = self.reporter, 0.0
        is_open = iterate.termination is None and not iterate.is_final
        if self._last is not None and is_open and reporter.split.exact:
            self._seek(iterate, seen, self._last, budget)
        may_descend = reporter.bound == reporter.bound_of_zero == -inf
        self._last = _LastCheck(
            self.stepper.iterations, seen.sizes, seen.dual_residual,
            seen.primal.point if may_descend else None, seen.dual if self._is_restricted else None,
        )  # fmt: skip

    def _seek(self, iterate: Iterate, seen: KktResiduals, old: _LastCheck, budget: float) -> None:
        reporter, point = self.reporter, seen.primal.point
        # Along a ray the iterates grow at least about linearly.
        growth = 1 + 0.2 * (1 - old.iteration / self.stepper.iterations)
        point_grows, dual_grows = (new > growth * was for new, was in zip(seen.sizes, old.sizes))
        # Far out along one, rounding stops them.
        point_grows |= seen.sizes[0] > FAR_OUT * max(reporter.evaluator.data_sizes[0], 1)
        if dual_grows and seen.primal.violation and old.dual is not None:
            drifts = [seen.dual - old.dual, seen.dual]
            promises = [reporter.rays.infeasibility_promise(own, seen.sizes[0]) for own in drifts]
            if (drift := self._due(drifts, promises)) is not None:
                reporter.seek_infeasibility(iterate, point, drift, budget)
        if old.point is None or reporter.bound > -inf or iterate.termination is not None:
            return
        if point_grows and seen.dual_residual > 0.5 * old.dual_residual:
            drifts = [point - old.point, point]
            if self.stepper.is_whole:
                drifts.append(self.stepper.halpern.update.columns_on_graph())
            promises = [reporter.rays.descent_promise(own, seen.sizes[1]) for own in drifts]
            if (drift := self._due(drifts, promises)) is not None:
                reporter.seek_descent(iterate, drift, budget)

    def _due(self, drifts: list[Array], promises: list[float]) -> Array | None:
        """The most promising drift, if it is time for a search."""
        self.promise = max(self.promise, *promises)
        if max(promises) < PROMISING or self.stepper.iterations < self._next_search:
            return None
        self._next_search = int(1.3 * self.stepper.iterations)
        return drifts[promises.index(max(promises))]
