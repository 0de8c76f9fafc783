"""A multifrontal LDLᵀ factor, with LAPACK for each front. Only lower triangles are read.

For a front `[[F11, F21ᵀ], [F21, F22]]`, two Cholesky factors give `F11 = L J Lᵀ` with
`J = diag(±1)`. With `Y = F21 L⁻ᵀ`, its parent gains `F22 - Y J Yᵀ`.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..arrays import Array
from ..operators.base import CALL_COST, DENSE_ENTRY_COST
from ..threads import calling_scipy
from .cholesky import signed_root
from .factor import Factor
from .fronts import front_tree
from .ordering import Ordering
from .sparse_ldl import Pattern


class _FrontLayout(NamedTuple):
    """Of a front. Unknowns are numbered front by front, with the positive ones first."""

    pivots: slice
    positives: int
    border: Array
    #: The matrix's entries in it: their numbers, and their places.
    sources: Array
    places: Array

    def positions(self, unknowns: Array) -> Array:
        first, end = self.pivots.start, self.pivots.stop
        beyond = end - first + self.border.searchsorted(unknowns)
        return np.where(unknowns < end, unknowns - first, beyond)


class Multifrontal(Factor[Array]):
    description = "a multifrontal LDL factor"

    def __init__(self, pattern: Pattern, ordering: Ordering) -> None:
        self._pattern, self._ordering, self._fronts = pattern, ordering, front_tree(ordering)
        pivots, borders = np.array([(len(f.pivots), len(f.border)) for f in self._fronts], float).T
        stored, calls = float(pivots @ (pivots + borders)), 8 * CALL_COST * pivots.size
        self.prepare_cost = sum(front.cost for front in self._fronts)
        self.solve_cost = calls + 4 * DENSE_ENTRY_COST * stored
        self.memory = stored + 3 * float((pivots + borders).max()) ** 2

    @cached_property
    def _layouts(self) -> list[_FrontLayout]:
        (rows, cols, signs), order, fronts = self._pattern, self._ordering.order, self._fronts
        counts = np.array([len(front.pivots) for front in fronts])
        pivots, ends = order[np.concatenate([front.pivots for front in fronts])], counts.cumsum()
        self._owners = np.arange(counts.size).repeat(counts)
        # Within a front the user's own order is kept, in which neighbours tend to come in runs.
        self._order = pivots[np.lexsort((pivots, signs[pivots] < 0, self._owners))]
        self._rank, self._signs, every = (
            self._order.argsort(),
            signs[self._order],
            np.arange(ends[-1]),
        )
        first, second = np.sort([self._rank[np.append(every, own)] for own in (rows, cols)], axis=0)
        entries = np.split(by := first.argsort(kind="stable"), first[by].searchsorted(ends[:-1]))
        layouts = []
        for front, own, sources in zip(fronts, map(slice, ends - counts, ends), entries):
            border = np.sort(self._rank[order[list(front.border)]])
            layout = _FrontLayout(own, int((self._signs[own] > 0).sum()), border, sources, sources)
            places = layout.positions(second[sources]) * (len(front.pivots) + border.size)
            layouts.append(layout._replace(places=places + first[sources] - own.start))
        return layouts

    def prepare(self, diagonal: Array, values: Array) -> None:
        numbers, layouts = np.concatenate([diagonal, values]), self._layouts
        self._factors: list[tuple[Array, Array]] = []
        gathered: dict[int, Array] = {}

        def opened(number: int) -> Array:
            if number not in gathered:
                pivots, _, border, sources, places = layouts[number]
                gathered[number] = np.zeros((pivots.stop - pivots.start + border.size,) * 2)
                gathered[number].ravel()[places] = numbers[sources]
            return gathered[number]

        for number, layout in enumerate(layouts):
            front, count = opened(number), layout.pivots.stop - layout.pivots.start
            del gathered[number]
            upper = signed_root(front[:count, :count], layout.positives).T
            # LAPACK sees each array transposed.
            panel, update = front[count:, :count].copy().T, front[count:, count:].T
            if layout.border.size:
                with calling_scipy(count * len(front) ** 2):
                    panel = blas.dtrsm(1.0, upper, panel, trans_a=1)
                    for sign, part in zip((-1.0, 1.0), np.split(panel, [layout.positives])):
                        if part.size:
                            update = blas.dsyrk(sign, part, 1.0, update, trans=1, overwrite_c=True)
                parent = self._owners[layout.border[0]]
                _extend_add(opened(parent), layouts[parent].positions(layout.border), update.T)
            self._factors.append((upper, panel))

    def solve(self, rhs: Array) -> Array:
        steps = list(zip(self._layouts, self._factors))
        vector, signs = rhs[self._order], self._signs
        for (pivots, _, border, *_), (upper, panel) in steps:
            vector[pivots] = half = blas.dtrsv(upper, vector[pivots], trans=1)
            vector[border] -= (half * signs[pivots]).dot(panel)
        for (pivots, _, border, *_), (upper, panel) in reversed(steps):
            half = (vector[pivots] - panel.dot(vector[border])) * signs[pivots]
            vector[pivots] = blas.dtrsv(upper, half)
        return vector[self._rank]


def _extend_add(front: Array, targets: Array, update: Array) -> None:
    """`targets` ascend. Where they come in long runs, each run's columns go as a slice."""
    cuts = np.flatnonzero(np.diff(targets) != 1) + 1
    # A slice costs a call, and saves half of the entries and most of the indexing.
    if 2 * CALL_COST * cuts.size > targets.size**2 - 10 * cuts.size * targets.size:
        np.add.at(front.ravel(), (targets[:, None] * len(front) + targets).ravel(), update.ravel())
        return
    for first, end in pairwise([0, *cuts.tolist(), targets.size]):
        columns = slice(targets[first], targets[first] + end - first)
        front[targets[first:], columns] += update[first:, first:end]
