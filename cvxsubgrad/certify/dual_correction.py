"""Makes an approximate dual point feasible, so that `prove` accepts it.

These are heuristics, and they only propose. The rows' duals move by weighted least squares until
the columns' duals that they imply are within bounds. Where zero is a feasible dual, shrinking
toward it mends the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from ..linalg import thin
from ..linalg.affine import Affine
from ..linalg.arrays import ROUNDING, TINY, Array, dual_length, is_within
from ..linalg.kkt.least_change import LeastChange, moved
from ..model.split_form.split import Split
from .dual_bound import NO_PROOF, Proof, column_terms, is_last_digit, prove
from .termination import is_rounding

_ROUNDS, _AT_THE_END = 8, 1e-10
_UNNOTICED_COST = 5e6
_Box = tuple[Array, Array]


class _Bounds(NamedTuple):
    columns: _Box
    rows: _Box


def _beyond_shrinking(box: _Box, origin: Array | float) -> _Box:
    """The ends that shrinking toward `origin` cannot bring a dual back within."""
    low, high = np.where(box[0] < origin, -inf, box[0]), np.where(box[1] > origin, inf, box[1])
    return thin.values(low), thin.values(high)


class DualCorrector:
    def __init__(self, split: Split, metric: Array) -> None:
        self.split, self.n, self.metric = split, split.columns, metric
        self._budget, self._terms, self._may_iterate = inf, np.zeros(0), True
        #: The estimated cost of all attempts so far, and of the last.
        self.spent, self._last_cost = 0.0, 500_000 + 6 * split.matrix.cost + split.prox_cost

    @property
    def next_total(self) -> float:
        """What `spent` is likely to be after one more attempt."""
        return self.spent + self._last_cost

    @cached_property
    def _shrinks(self) -> bool:
        """Whether zero is a feasible dual on the rows."""
        split, (low, high) = self.split, self.split.dual_domain(self.n)
        if any(term.function.subgradient_sum for term in split.terms):
            return False
        is_plain = (
            all(term.function.separable for term in split.column_terms) or not split.cost.any()
        )
        return is_plain and bool(((low <= -split.cost) & (-split.cost <= high)).all())

    @property
    def shrinking_suffices(self) -> bool:
        """Whether a bound is likely to need no factorisation, if the dual counts as polished."""
        return self._shrinks and not self.split.free

    def proof(
        self, point: Array, dual: Array, polished: bool = False, budget: float = inf
    ) -> Proof:
        """A `polished` dual all but meets the equations."""
        corrected = self.corrected(dual, polished, budget)
        if corrected is None:
            return NO_PROOF
        terms, self._terms = self._terms, np.zeros(0)
        return prove(self.split, point, corrected, terms)

    def corrected(self, dual: Array, polished: bool = False, budget: float = inf) -> Array | None:
        """No factorisation is made that costs more than `budget`."""
        before, self._budget, self._may_iterate = self.spent, budget, True
        self.spent += self.split.prox_cost + 4 * self.split.matrix.cost
        answer = self._attempt(dual, polished) if self.split.exact else None
        self._last_cost = self.spent - before
        return answer

    def _within(self, dual: Array, bounds: _Bounds) -> Array:
        """A copy to be corrected, whose terms are noted."""
        columns, rows = np.split(dual := dual.copy(), [self.n])
        np.clip(columns, *bounds.columns, out=columns)
        np.clip(rows, *bounds.rows, out=rows)
        for end in bounds.columns:
            # A prox leaves the dual of a column beside its kink only about at the slope there.
            np.copyto(columns, end, where=np.abs(columns - end) < _AT_THE_END * np.abs(end))
        self._terms = column_terms(self.split, dual)
        return dual

    def _attempt(self, given: Array, polished: bool) -> Array | None:
        dual = self._within(given, bounds := self._bounds(given))
        if not self._shrinks:
            return dual if self._correct(dual, bounds, bounds) else None
        origin, (low, high) = thin.mapped(np.negative, self.split.cost), bounds.columns
        resting = ((dual[: self.n] == low) | (dual[: self.n] == high)) & (dual[: self.n] != origin)
        loose = _Bounds(
            _beyond_shrinking(bounds.columns, origin), _beyond_shrinking(bounds.rows, 0)
        )
        are_few = resting.sum() <= self.split.matrix.shape[0] / 2 or origin.any()
        if not polished and resting.any() and are_few:
            # Holding a few columns at their bounds gives the exact dual, if they are the right
            # ones.
            if self._correct(dual, bounds, _Bounds(bounds.columns, loose.rows)):
                return self._shrunk(dual, origin)
            dual = self._within(given, bounds)
        return self._shrunk(dual, origin) if self._correct(dual, bounds, loose) else None

    def _shrunk(self, dual: Array, origin: Array) -> Array:
        """In place, toward zero on the rows, at which the columns' duals are `origin`."""
        n, gauge = self.n, 1.0
        for term in self.split.terms:
            if not term.function.separable:
                gauge = max(gauge, term.function.dual_gauge(term.bare_dual(dual)).max())
        self.split.into_dual_domain(end := dual.copy())
        is_past = end != dual
        dual[:n] -= origin
        end[:n] -= origin
        # What passes a bound at the origin itself is rounding, which shrinking cannot mend.
        is_past &= end != 0
        gauge = float((dual[is_past] / end[is_past]).max(initial=gauge))
        self._terms = np.abs(origin) + (self._terms - np.abs(origin)) / gauge
        dual /= gauge
        dual[:n] += origin
        return dual

    def _correct(self, dual: Array, bounds: _Bounds, hard: _Bounds) -> bool:
        """Move the rows' duals, in place, until the columns' that they imply are within `hard`."""
        n, (low, high) = self.n, bounds.rows
        target, correct, first = dual[:n].copy(), None, np.abs(dual[n:])
        # A column that is not at rest on a bound of its own would be pushed out unless it is held.
        pinned = (target == hard.columns[0]) | (target == hard.columns[1])
        # With many rows to spare, holding the others too costs less than starting over for them.
        if 2 * pinned.sum() > n and np.count_nonzero((low < dual[n:]) & (dual[n:] < high)) > 5 * n:
            pinned[:] = True
        # A dual that would do, while one more round tries for its last digits.
        found, before, joined = None, self.spent, inf
        for _ in range(_ROUNDS):
            self._round_to_totals(dual, low, high)
            dual[:n] = -self.split.cost - self.split.matrix.adjoint(dual[n:])
            self.spent += self.split.matrix.cost + 30 * dual.size + 50_000
            excess = dual[:n] - np.clip(dual[:n], *hard.columns)
            if (np.abs(dual[n:]) < 0.5 * first).any() and is_rounding(excess, self._terms).all():
                # Terms that have shrunk forgive less.
                self._terms, first = column_terms(self.split, dual), np.abs(dual[n:])
            stray = ~is_within(excess, 0.5 * ROUNDING, self._terms)
            if not stray.any() and not self._missing_totals(dual).any():
                is_done = found is not None or is_last_digit(excess, self._terms)
                if is_done or correct is None or self.spent - before > _UNNOTICED_COST:
                    dual[:n] -= excess
                    return True
                found = np.append(dual[:n] - excess, dual[n:])
            elif found is not None:
                break
            # Where each round pushes more columns out than the last, the guess was a wrong one.
            joining = int(np.count_nonzero(stray & ~pinned))
            if joining > joined and self.spent - before > _UNNOTICED_COST:
                break
            before, joined = self.spent, joining or joined
            if correct is None or joining:
                target = np.where(stray & ~pinned, np.clip(dual[:n], *bounds.columns), target)
                pinned |= stray
                correct = self._corrector(pinned, self._room(dual, low, high))
            if correct is None or not correct(dual, dual[:n][pinned] - target[pinned]):
                break
            clipped = np.clip(dual[n:], *hard.rows)
            if (clipped != dual[n:]).any():
                dual[n:], correct = clipped, None
        if found is not None:
            dual[:] = found
        return found is not None

    def _bounds(self, dual: Array) -> _Bounds:
        n, split, boxes = self.n, self.split, []
        for first, size, terms in ((0, n, split.column_terms), (n, dual.size - n, split.row_terms)):
            low, high = np.zeros(size), np.zeros(size)
            for term in terms:
                at = slice(term.where.start - first, term.where.stop - first)
                ends = term.dual_range(term.function.dual_bounds(term.bare_dual(dual)))
                low[at].reshape(term.shape)[:], high[at].reshape(term.shape)[:] = ends
            boxes.append((thin.values(low), thin.values(high)))
        return _Bounds(*boxes)

    def _room(self, dual: Array, low: Array, high: Array) -> Array:
        """How freely each row's dual may move: by its distance to a bound, in the metric."""
        n, metric = self.n, self.metric
        room = np.maximum(np.minimum(dual[n:] - low, high - dual[n:]), 0.0) / np.sqrt(metric[n:])
        size = dual_length(dual, metric) + dual_length(self.split.cost, metric[:n])
        typical = size / max(int(np.count_nonzero(dual[n:])), 1) ** 0.5 or 1.0
        return (
            np.where(room > 1e-9 * typical, np.minimum(room / typical, 1.0), 0.0) * self.metric[n:]
        )

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        """A maximum fixes the sum of its duals: each row's sum or -1, and the sums."""
        owners, totals = np.full(self.split.size, -1, dtype=np.int32), np.zeros(0)
        for term in self.split.row_terms:
            if (total := term.function.subgradient_sum) is not None:
                term.part(owners)[:] = totals.size + np.arange(term.shape[1])
                totals = np.append(totals, np.full(term.shape[1], total) * term.dual_unit)
        return thin.values(owners[self.n :].copy()), totals

    def _missing_totals(self, dual: Array) -> Array:
        owners, totals = self._totals
        if not totals.size:
            return totals
        missing = totals - np.bincount(owners + 1, dual[self.n :])[1:]
        return np.where(np.abs(missing) > 0.1 * ROUNDING * totals, missing, 0.0)

    def _round_to_totals(self, dual: Array, low: Array, high: Array) -> None:
        """Complete each sum that all but has its total. A solve could not do that: the sums'
        equations may depend on the columns', and then disagree with them by rounding."""
        (owners, totals), missing = self._totals, self._missing_totals(dual)
        if missing.any() and (np.abs(missing) <= 100 * ROUNDING * totals).all():
            rows = dual[self.n :]
            room = np.where(owners >= 0, np.minimum(rows - low, high - rows), 0.0)
            rooms = np.maximum(np.bincount(owners + 1, room)[1:], np.abs(missing) + TINY)
            rows += room * (missing / rooms)[owners]

    def _corrector(self, pinned: Array, room: Array) -> Callable[[Array, Array], bool] | None:
        """A function that moves the pinned columns' duals by `-excess`, in place, if it can."""
        rows, columns = np.flatnonzero(room), np.flatnonzero(pinned)
        if columns.size > 2 * rows.size + 20 or not rows.size:
            return None
        matrix, (owners, totals) = self.split.matrix.restricted(rows, columns), self._totals
        if totals.size:
            summed = np.flatnonzero(owners[rows] >= 0)
            sums = Affine(summed, owners[rows][summed], np.ones(summed.size), np.zeros(rows.size))
            matrix = matrix.with_columns(sums, totals.size)
        least = LeastChange(matrix, room[rows], False, self._budget, self._may_iterate)
        self.spent += 500_000 + 3 * matrix.cost + least.work

        def correct(dual: Array, excess: Array) -> bool:
            before = least.work
            change = least(np.concatenate([excess, self._missing_totals(dual)]))
            self.spent += least.work - before
            # The next round's equations are much the same.
            self._may_iterate &= not least.is_factored
            if change is not None:
                dual[self.n + rows] = moved(dual[self.n + rows], change)
            return change is not None

        return correct if least.is_affordable else None

    def hides_a_flat_direction(self, dual: Array, budget: float, share: float) -> bool:
        """Whether meeting the equations of the columns that are free to move would change the dual
        by more than `share` of itself. With collinear columns a tiny residual can.

        A row that is slack may not help, since any weight on it would open the gap.
        """
        split, n = self.split, self.n
        is_movable = dual != 0
        for term in split.row_terms:
            term.part(is_movable)[:] |= term.function.fixed_entries | term.function.smooth
        columns, rows = np.flatnonzero(dual[:n] == 0), np.flatnonzero(is_movable[n:])
        if not (columns.size and rows.size):
            return False
        matrix, changed = split.matrix.restricted(rows, columns), dual.copy()
        least = LeastChange(matrix, self.metric[n + rows], False, budget)
        # A flat direction can hide behind the larger residuals of other columns until those go.
        for _ in range(_ROUNDS if least.is_affordable else 0):
            residual = (split.cost + split.matrix.adjoint(changed[n:]))[columns]
            if is_rounding(residual, column_terms(split, dual)[columns]).all():
                break
            if (change := least(residual)) is None:
                return True
            changed[n + rows] = moved(changed[n + rows], -change)
        return dual_length(changed - dual, self.metric) > share * dual_length(dual, self.metric)
