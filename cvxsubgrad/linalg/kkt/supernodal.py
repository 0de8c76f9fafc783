"""A right-looking supernodal LDLᵀ factor, by LAPACK. Only lower triangles are read.

A *panel* is a block of columns `[F₁; F₂]` with one pattern below its square F₁. Cholesky factors
give `F₁ = L J Lᵀ` with `J = diag(±1)`. With `Y = F₂ L⁻ᵀ`, the later panels lose `Y J Yᵀ`.
Ng and Peyton, "Block sparse Cholesky algorithms on advanced uniprocessor computers", 1993.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, compact
from ..operators.base import CALL_COST, DENSE_ENTRY_COST
from ..threads import calling_scipy
from .cholesky import signed_root
from .factor import Factor
from .fronts import Front, front_tree
from .ordering import Ordering
from .sparse_ldl import Pattern

# A wider front is cut into panels, whose updates stay in cache and spare its upper triangle.
_PANEL_WIDTH = 256


class _Panel(NamedTuple):
    """Unknowns are numbered front by front, with the positive ones first."""

    pivots: slice
    border: Array

    @property
    def shape(self) -> tuple[int, int]:
        width = self.pivots.stop - self.pivots.start
        return width + self.border.size, width

    def rows_of(self, unknowns: Array) -> Array:
        first, end = self.pivots.start, self.pivots.stop
        beyond = end - first + self.border.searchsorted(unknowns)
        return np.where(unknowns < end, unknowns - first, beyond)


class _Update(NamedTuple):
    """Of the panel that has a stretch of another's border among its pivots."""

    target: int
    stretch: slice
    rows: Array | slice
    columns: Array | slice

    def subtract(self, change: Array, block: Array) -> None:
        if isinstance(self.rows, slice) or isinstance(self.columns, slice):
            block[self.rows, self.columns] -= change
        else:
            places = self.rows[:, None] * block.shape[1] + self.columns
            np.subtract.at(block.ravel(), places.ravel(), change.ravel())


class _PanelLayout:
    def __init__(self, pattern: Pattern, order: Array, fronts: list[Front]) -> None:
        counts = np.array([len(front.pivots) for front in fronts])
        pivots, ends = order[np.concatenate([front.pivots for front in fronts])], counts.cumsum()
        # Within a front the user's own order is kept, in which neighbours tend to come in runs.
        self.order = pivots[np.lexsort((pivots, pattern.signs[pivots] < 0, ends.repeat(counts)))]
        self.rank, self.signs = self.order.argsort(), pattern.signs[self.order]
        self.panels: list[_Panel] = []
        for front, start, end in zip(fronts, ends - counts, ends):
            border = np.sort(self.rank[order[list(front.border)]])
            cuts = np.linspace(start, end, 1 - (start - end) // _PANEL_WIDTH).astype(int).tolist()
            self.panels += [
                _Panel(slice(first, last), np.append(np.arange(last, end), border))
                for first, last in pairwise(cuts)
            ]
        heights, widths = np.array([panel.shape for panel in self.panels]).T
        self.starts = np.append(0, (heights * widths).cumsum())
        self._owners = np.arange(widths.size).repeat(widths)
        self.places = self._places(pattern)
        self.updates = [self._updates(panel.border) for panel in self.panels]

    def _places(self, pattern: Pattern) -> Array:
        """Of the diagonal and then the other entries, among the panels' numbers."""
        every = np.arange(self.rank.size)
        first, second = np.sort([self.rank[np.append(every, own)] for own in pattern[:2]], axis=0)
        by, places = first.argsort(), np.empty(first.size, dtype=np.intp)
        cuts = first[by].searchsorted([panel.pivots.start for panel in self.panels[1:]])
        for panel, start, own in zip(self.panels, self.starts, np.split(by, cuts)):
            columns = first[own] - panel.pivots.start
            places[own] = start + panel.rows_of(second[own]) * panel.shape[1] + columns
        return places

    def _updates(self, border: Array) -> list[_Update]:
        owners, updates = self._owners[border], []
        cuts = np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()
        for first, end in pairwise(cuts):
            rows = self.panels[owners[first]].rows_of(border[first:])
            where = compact(rows), compact(rows[: end - first])
            updates.append(_Update(owners[first], slice(first, end), *where))
        return updates


class Supernodal(Factor[Array]):
    description = "a supernodal LDL factor"

    def __init__(self, pattern: Pattern, ordering: Ordering) -> None:
        self._pattern, self._order, self._fronts = pattern, ordering.order, front_tree(ordering)
        pivots, borders = np.array([(len(f.pivots), len(f.border)) for f in self._fronts], float).T
        self.memory = float(pivots @ ((pivots + np.minimum(pivots, _PANEL_WIDTH)) / 2 + borders))
        self.prepare_cost = sum(front.cost for front in self._fronts)
        self.solve_cost = 8 * CALL_COST * pivots.size + 4 * DENSE_ENTRY_COST * self.memory

    @cached_property
    def _layout(self) -> _PanelLayout:
        return _PanelLayout(self._pattern, self._order, self._fronts)

    @cached_property
    def _storage(self) -> tuple[Array, list[Array]]:
        """All the numbers, and each panel's view of them."""
        layout = self._layout
        parts = np.split(numbers := np.empty(layout.starts[-1]), layout.starts[1:-1])
        return numbers, [part.reshape(panel.shape) for part, panel in zip(parts, layout.panels)]

    def prepare(self, diagonal: Array, values: Array) -> None:
        layout, (numbers, blocks) = self._layout, self._storage
        numbers[:] = 0.0
        numbers[layout.places] = np.concatenate([diagonal, values])
        for panel, block, updates in zip(layout.panels, blocks, layout.updates):
            signs = layout.signs[panel.pivots]
            square, below = block[: signs.size], block[signs.size :]
            square[:] = signed_root(square, int((signs > 0).sum()))
            with calling_scipy(block.size * signs.size):
                # LAPACK sees each array transposed.
                blas.dtrsm(1.0, square.T, below.T, trans_a=1, overwrite_b=True)
            signed = below * signs
            for update in updates:
                change = below[update.stretch.start :] @ signed[update.stretch].T
                update.subtract(change, blocks[update.target])

    def solve(self, rhs: Array) -> Array:
        layout = self._layout
        steps = [
            (*panel, block[: block.shape[1]].T, block[block.shape[1] :])
            for panel, block in zip(layout.panels, self._storage[1])
        ]
        vector, signs = rhs[layout.order], layout.signs
        for pivots, border, upper, below in steps:
            vector[pivots] = half = blas.dtrsv(upper, vector[pivots], trans=1)
            vector[border] -= below.dot(half * signs[pivots])
        for pivots, border, upper, below in reversed(steps):
            half = (vector[pivots] - vector[border].dot(below)) * signs[pivots]
            vector[pivots] = blas.dtrsv(upper, half)
        return vector[layout.rank]
