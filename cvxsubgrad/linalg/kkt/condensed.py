"""The normal equations of a sparse quasi-definite matrix, where they are banded or small.

All unknowns of one sign are eliminated at once. Those of the other then form a definite band, with
the nearly full rows of either sign as its border. Models over time come to a band, and those with a
few dense rows or columns to a border alone.
"""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..operators.base import CALL_COST, SPARSE_ENTRY_COST
from .bordered_band import BandShape, BorderedBand
from .cholesky import SHIFTS
from .factor import SOLVES, Factor
from .ordering import Arrangement
from .sparse_ldl import Pattern
from .tiles import LONG_ROW, TiledGram


class Condensed(Factor[Array]):
    def __init__(self, pattern: Pattern, arrangement: Arrangement, sign: float) -> None:
        """The band's unknowns have this sign. `measure` completes the costs."""
        (rows, cols, signs), self._sign, degrees = pattern, sign, arrangement.degrees
        is_gone = (signs != sign) & ~arrangement.is_full
        # Of two neighbours only one can be eliminated with the rest, and the other is bordering.
        clash = np.flatnonzero(is_gone[rows] & is_gone[cols])
        first, second = rows[clash], cols[clash]
        is_gone[np.where(degrees[first] > degrees[second], first, second)] = False
        is_inner = (signs == sign) & ~arrangement.is_full
        parts = [np.flatnonzero(~is_gone & ~is_inner & (signs == own)) for own in (sign, -sign)]
        self._kept = np.concatenate([arrangement.order[is_inner[arrangement.order]], *parts])
        self._pattern, self._is_gone = pattern, is_gone
        length, border = int(is_inner.sum()), parts[0].size + parts[1].size
        self._set_shape(BandShape(length, 0, border, parts[0].size))

    def _set_shape(self, shape: BandShape) -> None:
        self.shape, (self.prepare_cost, self.solve_cost) = shape, shape.costs()
        self.memory = float(shape.entries)
        self.description = (
            f"a sparse factor with a band of width {shape.width} and a border of {shape.border}"
            if shape.length
            else f"a sparse factor with a dense core of side {shape.border}"
        )

    def measure(self, most: float) -> None:
        """Raise the costs from lower bounds to estimates, as far as they stay below `most`."""
        if self.prepare_cost > most:
            return
        (rows, cols, signs), is_gone, (length, _, border, positives) = (
            self._pattern, self._is_gone, self.shape,
        )  # fmt: skip
        place = np.full(signs.size, -1, dtype=np.int32)
        place[self._kept] = np.arange(self._kept.size)
        first, second = place[rows], place[cols]
        is_direct = (first >= 0) & (second >= 0)
        self._direct, crossing = np.flatnonzero(is_direct), np.flatnonzero(~is_direct)
        self._ends = ends = first[self._direct], second[self._direct]
        owners = np.where(first < 0, rows, cols)[crossing]
        columns = np.maximum(first, second)[crossing]
        low, high = np.full(signs.size, place.size, np.int32), np.full(signs.size, -1, np.int32)
        np.minimum.at(low, owners, columns)
        np.maximum.at(high, owners, np.where(columns < length, columns, np.int32(-1)))
        apart = np.abs(ends[0] - ends[1]) * (np.maximum(*ends) < length)
        width = int(max((high - low).max(initial=0), apart.max(initial=0)))
        shapes = (
            BandShape(length, width, border, positives),
            BandShape(0, 0, length + border, length + positives),
        )
        self._set_shape(min(shapes, key=lambda shape: np.dot(shape.costs(), (1, SOLVES))))
        if self.prepare_cost > most:
            return
        gone, counts = np.flatnonzero(is_gone), np.bincount(owners, minlength=signs.size)
        self._gone = gone = gone[np.lexsort((low[gone], counts[gone] < LONG_ROW))]
        line = np.empty(signs.size, dtype=np.int32)
        line[gone] = np.arange(gone.size)
        coupling = sp.csr_array((crossing, (line[owners], columns)), (gone.size, self._kept.size))
        self._crossing, self._coupling = coupling.data.astype(np.int32), coupling
        self._gram = TiledGram(coupling, self.shape)
        self.prepare_cost += self._gram.cost + 5.0 * (rows.size + signs.size)
        self.solve_cost += 8 * CALL_COST + SPARSE_ENTRY_COST * (2 * crossing.size + 6 * signs.size)
        self.memory += 3.0 * crossing.size
        del self._pattern

    @cached_property
    def _places(self) -> Array:
        """Of the kept unknowns' diagonal, and then of the entries between them."""
        every = np.arange(self._kept.size)
        return self.shape.places(*(np.append(every, ends) for ends in self._ends))

    def prepare(self, diagonal: Array, values: Array) -> None:
        vars(self).pop("_factor", None)
        # Copies of this factor share the pattern, and each has its own numbers.
        self._coupling = coupling = copy.copy(self._coupling)
        self._inverses, coupling.data = 1 / np.abs(diagonal[self._gone]), values[self._crossing]
        own = self._sign * np.concatenate([diagonal[self._kept], values[self._direct]])
        scaled = np.sqrt(self._inverses).repeat(np.diff(coupling.indptr))
        scaled *= coupling.data
        for shift in SHIFTS:
            total = BorderedBand(self.shape)
            total.numbers[self._places] = own
            self._gram.add_to(total, scaled)
            if total.factorise(shift):
                self._factor, self._transposed = total, coupling.T
                return
        raise np.linalg.LinAlgError("a banded matrix is not positive definite")

    def solve(self, rhs: Array) -> Array:
        answer, gone = np.empty(rhs.size), rhs[self._gone] * self._inverses
        kept = self._factor.solve(self._sign * rhs[self._kept] + self._transposed @ gone)
        answer[self._kept] = kept
        answer[self._gone] = self._sign * (self._inverses * (self._coupling @ kept) - gone)
        return answer
