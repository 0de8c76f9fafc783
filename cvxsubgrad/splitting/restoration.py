"""Feasibility restoration: the least move of the variables that meets the active linear rows.

A row such as a budget has many terms and a small side, so its violation falls below the tolerance
long after the gap has closed. Moving the variables that are not at rest mends it in one solve.
"""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array
from ..linalg.kkt.least_change import LeastChange
from ..model.split_form.split import Split

_ROUNDS = 3


class Restoration:
    def __init__(self, split: Split, metric: Array) -> None:
        self.split, self.metric, self.n = split, metric, split.columns
        self._limits = [term for term in split.terms if term.restricts]
        self.is_possible = all(
            term.function.separable for term in self._limits if term.where.start >= self.n
        )
        #: The estimated cost so far, and that of the last attempt.
        self.spent, self.last_cost = 0.0, 6 * split.matrix.cost + 60.0 * split.size

    def __call__(self, point: Array, dual: Array, budget: float) -> Array | None:
        """The moved point, whose rows are within their limits. None if it costs too much."""
        split, n, before = self.split, self.n, self.spent
        is_held, target = np.zeros(split.size, dtype=bool), point.copy()
        for term in self._limits:
            if term.function.is_set:
                term.part(is_held)[:] = term.function.linear_entries(term.part(dual))
        room = self._room(point, dual)
        found: Array | None = split.lifted(point[:n])
        for _ in range(_ROUNDS):
            assert found is not None
            rows, columns = np.flatnonzero(is_held[n:]), np.flatnonzero(room)
            if not 0 < rows.size <= columns.size:
                found = None
                break
            matrix = split.matrix.restricted(rows, columns)
            least = LeastChange(matrix, room[columns], True, budget, may_iterate=True)
            change = least((target - found)[n + rows]) if least.is_affordable else None
            self.spent += least.work + 3 * split.matrix.cost + 20 * matrix.cost + 30.0 * split.size
            if change is None:
                found = None
                break
            found[columns] += change
            moved = split.lifted(found[:n])
            found = self._inside(moved)
            if not (is_out := (found != moved) & ~is_held).any():
                break
            is_held |= is_out
            room[is_out[:n]], target[is_out], found = 0.0, found[is_out], split.lifted(found[:n])
        self.last_cost = self.spent - before
        return None if found is None else self._inside(found)

    def _room(self, point: Array, dual: Array) -> Array:
        """How freely each column may move: not at all if a small push leaves its prox in place."""
        room = 1 / self.metric[: self.n]
        for term in self.split.column_terms:
            if not term.function.separable:
                term.part(room)[:] *= term.function.indicator is None or ~term.part(dual).any(
                    axis=0
                )
            elif not term.function.smooth:
                own, push = term.part(point), term.part(dual) / term.part(self.metric)
                landed, again = (
                    term.prox(own + share * push, self.metric) for share in (1, 1 - 1e-6)
                )
                term.part(room)[:] *= (landed != again) | (push == 0)
        return room

    def _inside(self, point: Array) -> Array:
        point = point.copy()
        for term in self._limits:
            term.move_inside(point)
        return point
