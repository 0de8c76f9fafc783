"""A store of cuts of the objective and of the constraints."""

from __future__ import annotations

from math import inf

import numpy as np

from ...linalg.arrays import Array, column_norms
from .oracle import OracleAnswer

_MOST_ENTRIES = 20_000_000


class Cuts:
    """Cut `i` is `values[i] + subgradients[i] · (y - points[i])`. It is at most the objective if
    `of_objective[i]`, and otherwise at most zero at every feasible `y`."""

    def __init__(self, size: int, capacity: int) -> None:
        self.capacity = max(min(capacity, _MOST_ENTRIES // max(size, 1)), 6)
        self._subgradients, self._points = np.empty((2, self.capacity, size))
        self._values, self._blurs, self._used_at = np.empty((3, self.capacity))
        self._of_objective = np.empty(self.capacity, dtype=bool)
        self.count = self._clock = 0

    @property
    def subgradients(self) -> Array:
        return self._subgradients[: self.count]

    @property
    def of_objective(self) -> Array:
        return self._of_objective[: self.count]

    @property
    def blurs(self) -> Array:
        """How long the error in each subgradient may be."""
        return self._blurs[: self.count]

    def values_at(self, x: Array) -> Array:
        """Rounded down, so that a steep cut from far away still lies below the function."""
        moves, values = x - self._points[: self.count], self._values[: self.count]
        terms = self.subgradients * moves
        rounding = 1e-13 * (np.abs(terms).sum(axis=1) + np.abs(values))
        # A slope's error counts over the whole way from the cut's own point.
        blur = self.blurs * column_norms(moves.T)
        return values + terms.sum(axis=1) - rounding - blur

    def add(
        self, point: Array, value: float, subgradient: Array, blur: float, of_objective: bool
    ) -> None:
        """When full, the cut that has been idle longest gives way."""
        if not abs(value) + np.abs(subgradient).sum() < 1e150:
            return
        at = self.count if self.count < self.capacity else int(self._used_at.argmin())
        self.count = min(self.count + 1, self.capacity)
        self._points[at], self._values[at], self._subgradients[at] = point, value, subgradient
        self._blurs[at] = blur
        self._of_objective[at], self._used_at[at] = of_objective, self._clock + 0.5

    def record(self, answer: OracleAnswer) -> None:
        self._clock += 1
        if answer.value < inf:
            self.add(
                answer.x,
                answer.value + answer.lifts[0] - answer.value_error(),
                answer.subgradient,
                answer.blurs[0],
                True,
            )
        if answer.normal is not None:
            self.add(
                answer.x, answer.excess + answer.lifts[1], answer.normal, answer.blurs[1], False
            )

    def keep_useful(self, x: Array, weights: Array, patience: float) -> None:
        """Drop cuts that have had no weight for too long. If there is still no room for the next
        answer, fold the lightest into one aggregate of each kind, which loses nothing now."""
        self._used_at[: self.count][weights > 0] = self._clock
        kept = self._clock - self._used_at[: self.count] <= patience
        folded = []
        if kept.sum() > self.capacity - 2:
            ranking = np.lexsort((self._used_at[: self.count], weights))
            kept[ranking[: self.count - self.capacity + 4]] = False
            for kind in (True, False):
                share = weights * (~kept & (self.of_objective == kind))
                if share.any():
                    share = share / share.sum()
                    value, blur = share @ self.values_at(x), share @ self.blurs
                    folded.append((float(value), share @ self.subgradients, float(blur), kind))
        if not kept.all():
            for store in (
                self._subgradients,
                self._points,
                self._values,
                self._blurs,
                self._used_at,
                self._of_objective,
            ):
                store[: kept.sum()] = store[: self.count][kept]
            self.count = int(kept.sum())
        for cut in folded:
            self.add(x, *cut)
