"""Iterates on the entries that have not settled, and takes back any that turn out to matter.

Pairs are always completed to the whole split and judged there, so a wrong guess costs only time.
"""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array
from ..model.split_form.split import Split
from .halpern import Halpern
from .planning import Planner
from .polish import Polish, can_polish
from .preconditioner import Preconditioner
from .screening import can_screen, column_margins, reduced, row_margins
from .spectral_polish import SpectralPolish, can_polish_spectral
from .updates import PdhgStep


class WorkingSet:
    def __init__(
        self,
        split: Split,
        preconditioner: Preconditioner,
        planner: Planner,
        point: Array,
        dual: Array,
        warm: bool,
    ) -> None:
        self.split = split
        self.preconditioner = preconditioner
        self.planner, self.settings = planner, planner.settings
        rows, columns = _shape_without_singleton_rows(split)
        self._of_columns = columns > rows
        side = split.column_terms if self._of_columns else split.row_terms
        self._terms = [term for term in side if can_screen(term, self._of_columns)]
        self._entries = sum(term.where.stop - term.where.start for term in self._terms)
        short_side = min(rows, columns)
        enough = max(
            self.settings.least_screened,
            self.settings.least_aspect * short_side,
            0.7 * max(rows, columns),
        )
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
            subgradients = dual.copy() if warm else _row_subgradients(split, point)
            self._complete(
                point.copy(), subgradients, split.matrix.adjoint(subgradients[split.columns :])
            )
            kept = self._choice()
        self._iterate_on(kept, point, dual)

    @property
    def root(self) -> Array:
        return np.sqrt(self.preconditioner.equilibration)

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
            self.preconditioner.adopt(self.halpern.preconditioner, self._kept)
        pushed = self.split.matrix.adjoint(dual[self.split.columns :])
        if self._terms:
            self._complete(point, dual, pushed)
        return point, dual, pushed

    @property
    def spares_products(self) -> bool:
        """Whether iterations will cost a small part of a large product, once entries settle."""
        return bool(self._terms and self.split.matrix.links)

    @property
    def by_products(self) -> bool:
        return isinstance(self.halpern.update, PdhgStep)

    def polish(self, strength: float) -> Polish | SpectralPolish | None:
        """A polish of the entries in use, if they allow one. `strength` scales its penalty."""
        halpern = self.halpern
        if self.is_whole and can_polish_spectral(self.split, self.settings):
            return SpectralPolish(self.split, self.preconditioner.equilibration, self.settings)
        if not can_polish(halpern.split, self.settings) or (self._of_columns and not self.is_whole):
            return None
        return Polish(
            halpern.split,
            strength * halpern.penalty(),
            halpern.preconditioner.equilibration,
            self.settings,
        )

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
        self._margins = np.full(split.size, -np.inf, dtype=np.float32)
        if self._of_columns:
            wanted = -split.cost - pushed
        elif out.any():
            point[out] = split.lifted(point[:n])[out]
        for term in self._terms:
            if self._of_columns:
                margins, nearest = column_margins(term, point, wanted, self.root)
                filled = dual
            else:
                margins, nearest = row_margins(term, point, dual, self._kept)
                margins, filled = margins * term.part(self.root), point
            term.part(self._margins)[:] = margins
            np.copyto(term.part(filled), nearest, where=term.part(out))

    def _choice(self) -> Array:
        """Every entry that has not settled, and as many again of those that are nearest to it."""
        unsettled = int((self._margins <= 0).sum()) - (self.split.size - self._entries)
        if self._is_greedy:
            # Far from the answer most columns look wanted, but a few of them stand in for the rest.
            moving = int((self._margins == -np.inf).sum()) - (self.split.size - self._entries)
            unsettled = min(unsettled, max(moving, self.settings.first_columns))
        spare = max(unsettled, self._least_spare, self._entries / 40)
        count = unsettled + int(spare * 1.2**self._changes)
        if (
            count > self.settings.largest_working_share * self._entries
            or self._changes > 2 * self.settings.free_set_changes
        ):
            return np.ones(self.split.size, dtype=bool)
        count += self.split.size - self._entries
        kept = self._margins <= np.partition(self._margins, count)[count]
        return (
            kept | self._kept
            if self._changes > self.settings.free_set_changes and not self.is_whole
            else kept
        )

    def revise(self, point: Array, dual: Array, error: float, held: bool) -> None:
        """Change the set if the last pair calls for it. `error` is that pair's relative gap."""
        self.halpern.preconditioner.held = held
        if not self._terms or (self.is_whole and not error < self.settings.screening_gap):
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
        split, preconditioner, planner = self.split, self.preconditioner, self.planner
        if not kept.all():
            split = reduced(split, kept, dual, self.settings)
            preconditioner = preconditioner.restricted(split, kept)
            planner = Planner(split.matrix, preconditioner.equilibration, self.settings, credit)
            point, dual = point[kept], dual[kept]
        # The old iteration's vectors go before the new ones come.
        vars(self).pop("halpern", None)
        self.halpern = Halpern(split, preconditioner, planner, point, dual)
        self.halpern.iterations = self.iterations


def _shape_without_singleton_rows(split: Split) -> tuple[int, int]:
    """If that leaves the matrix wide. Such rows only give a column a second term."""
    (rows, columns), head = split.matrix.shape, split.matrix.head.linear
    others = rows - int(np.count_nonzero(head.cols[head.starts[head.counts == 1]] < columns))
    return (others if 0 < others < columns else rows), columns


def _row_subgradients(split: Split, point: Array) -> Array:
    """A dual that is a subgradient on the rows, all of which must have a finite function."""
    dual = np.zeros(split.size)
    for term in split.row_terms:
        term.part(dual)[:] = term.function.subgradient(term.argument(point)) * term.dual_unit
    return dual
