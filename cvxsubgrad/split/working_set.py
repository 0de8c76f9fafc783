"""Iterates on the entries that have not settled, and takes back any that turn out to matter.

Pairs are always completed to the whole split and judged there, so a wrong guess costs only time.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..functions.base import Function
from ..functions.norms import Norm2
from .halpern import Halpern
from .metric import Metric
from .planning import Planner
from .polish import Polish, can_polish
from .settling import can_settle, column_margins, reduced, row_margins
from .spectral_polish import SpectralPolish, can_polish_spectral
from .split import Split
from .updates import ProductUpdate

# Worth it only on the long side of a matrix this lopsided, and only if most of that side goes.
_LEAST_ENTRIES, _LEAST_ASPECT, _LARGEST_SHARE = 1000, 3, 0.4
# After this many changes the set only grows, and after twice as many it is given up.
_FREE_CHANGES = 6
# Margins mean little until the relative gap is this small.
_ROUGH_GAP = 0.2
_FIRST_COLUMNS, _GREEDY_GROWTH = 100, 1.2


class WorkingSet:
    def __init__(
        self, split: Split, metric: Metric, planner: Planner, point: Array, dual: Array, warm: bool
    ) -> None:
        self.split = split
        self.metric = metric
        self.planner = planner
        self.root = np.sqrt(metric.base)
        rows, columns = _shape_without_lone_rows(split)
        self._of_columns = columns > rows
        side = split.column_terms if self._of_columns else split.row_terms
        self._terms = [term for term in side if can_settle(term, self._of_columns)]
        self._entries = sum(term.where.stop - term.where.start for term in self._terms)
        short_side = min(rows, columns)
        enough = max(_LEAST_ENTRIES, _LEAST_ASPECT * short_side, 0.7 * max(rows, columns))
        if self._entries < enough or split.matrix.entries == np.inf:
            self._terms = []
        # With fewer entries than the short side, constraints could not be met or hold a point.
        unconstrained = self._of_columns and not any(term.restricts for term in split.row_terms)
        self._least_spare = 0 if unconstrained else short_side
        self._is_greedy = unconstrained and bool(self._terms)
        self.iterations = self._changes = 0
        self._earlier_work, self._dual = 0.0, dual
        self._kept, self._margins = np.ones(split.size, dtype=bool), np.zeros(0)
        kept = self._kept
        if self._is_greedy or (warm and self._terms):
            slopes = dual.copy() if warm else _row_slopes(split, point)
            self._complete(point.copy(), slopes, split.matrix.adjoint(slopes[split.columns :]))
            kept = self._choice()
        self._iterate_on(kept, point, dual)

    @property
    def work(self) -> float:
        return self._earlier_work + self.halpern.work

    @property
    def is_whole(self) -> bool:
        return self.halpern.split is self.split

    def step(self, exact: bool) -> None:
        """Only a step that is `exact` leaves a pair that may be judged."""
        self.halpern.step(exact)
        self.iterations += 1

    def pair(self) -> tuple[Array, Array, Array]:
        """A point of the whole split, a subgradient there, and the adjoint of its rows."""
        point, dual = self.halpern.update.pair()
        if not self.is_whole:
            part, part_dual = point, dual
            point, dual = np.zeros(self.split.size), self._dual.copy()
            point[self._kept], dual[self._kept] = part, part_dual
            self.metric.weight = self.halpern.metric.weight
            self.metric.factors[self._kept] = self.halpern.metric.factors
        pushed = self.split.matrix.adjoint(dual[self.split.columns :])
        if self._terms:
            self._complete(point, dual, pushed)
        return point, dual, pushed

    @property
    def by_products(self) -> bool:
        return isinstance(self.halpern.update, ProductUpdate)

    def polish(self, strength: float) -> Polish | SpectralPolish | None:
        """A polish of the entries in use, if they allow one. `strength` scales its penalty."""
        halpern = self.halpern
        if self.is_whole and can_polish_spectral(self.split):
            return SpectralPolish(self.split, self.metric.base)
        if not can_polish(halpern.split) or (self._of_columns and not self.is_whole):
            return None
        return Polish(halpern.split, strength * halpern.penalty(), halpern.metric.base)

    def polished_dual(self, polish: Polish | SpectralPolish, deadline: float) -> Array | None:
        try:
            part = polish(*self.halpern.update.pair(), deadline)
        except np.linalg.LinAlgError:
            return None
        if part is None:
            return None
        dual = self._dual.copy()
        dual[self._kept] = part
        return dual

    def _complete(self, point: Array, dual: Array, pushed: Array) -> None:
        """Fill in the entries that are left out, and note every entry's margin."""
        split, n, out = self.split, self.split.columns, ~self._kept
        self._margins = np.full(split.size, -np.inf)
        if self._of_columns:
            wanted = -split.cost - pushed
        elif out.any():
            point[out] = split.lifted(point[:n])[out]
        for term in self._terms:
            if self._of_columns:
                margins, nearest = column_margins(term, point, wanted)
                margins, filled = margins / term.part(self.root), dual
            else:
                margins, nearest = row_margins(term, point, dual, self._kept)
                margins, filled = margins * term.part(self.root), point
            # Rounding must not part the entries of a group.
            term.part(self._margins)[:] = (
                margins[0] if isinstance(term.function, Norm2) else margins
            )
            np.copyto(term.part(filled), nearest, where=term.part(out))

    def _choice(self) -> Array:
        """Every entry that has not settled, and as many again of those that are nearest to it."""
        unsettled = int((self._margins <= 0).sum()) - (self.split.size - self._entries)
        if self._is_greedy:
            # Far from the answer most columns look wanted, but a few of them stand in for the rest.
            moving = int((self._margins == -np.inf).sum()) - (self.split.size - self._entries)
            unsettled = min(unsettled, int(max(_GREEDY_GROWTH * moving, _FIRST_COLUMNS)))
        spare = max(unsettled, self._least_spare, self._entries / 40)
        count = unsettled + int(spare * 1.2**self._changes)
        if count > _LARGEST_SHARE * self._entries or self._changes > 2 * _FREE_CHANGES:
            return np.ones(self.split.size, dtype=bool)
        count += self.split.size - self._entries
        kept = self._margins <= np.partition(self._margins, count)[count]
        return kept | self._kept if self._changes > _FREE_CHANGES and not self.is_whole else kept

    def revise(self, point: Array, dual: Array, error: float, held: bool) -> None:
        """Change the set if the last pair calls for it. `error` is that pair's relative gap."""
        self.halpern.metric.held = held
        if not self._terms or (self.is_whole and not error < _ROUGH_GAP):
            return
        missed = (self._margins[~self._kept] < 0).any()
        kept = self._choice()
        if missed or kept.sum() < 0.5 * self._kept.sum():
            self._changes += 1
            self._earlier_work = self.work + self.split.matrix.cost
            # Where a factorisation has been worth its price, so is that of a part.
            self._iterate_on(kept, point, dual, 0.0 if self.by_products else self._earlier_work)

    def _iterate_on(self, kept: Array, point: Array, dual: Array, credit: float = 0.0) -> None:
        self._kept, self._dual = kept, dual
        split, metric, planner = self.split, self.metric, self.planner
        if not kept.all():
            split = reduced(split, kept, dual)
            metric = metric.restricted(split, kept)
            planner = Planner(split.matrix, metric.base, credit)
        self.halpern = Halpern(split, metric, planner, point[kept], dual[kept])
        self.halpern.iterations = self.iterations


def _shape_without_lone_rows(split: Split) -> tuple[int, int]:
    """If that leaves the matrix wide. Such rows only give a column a second term."""
    (rows, columns), head = split.matrix.shape, split.matrix.head.linear
    others = rows - int(np.count_nonzero(head.cols[head.starts[head.counts == 1]] < columns))
    return (others if 0 < others < columns else rows), columns


def _row_slopes(split: Split, point: Array) -> Array:
    """A dual that is a subgradient on the rows, all of which must have a finite function."""
    dual = np.zeros(split.size)
    for term in split.row_terms:
        assert isinstance(term.function, Function)
        term.part(dual)[:] = term.function.subgradient(term.argument(point)) * term.dual_unit
    return dual
