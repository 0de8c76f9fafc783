"""Adds `BᵀB` to a bordered band, for a sparse B whose pattern stays the same.

Long rows that lie in about the same columns are written out as a dense *tile*, whose product goes
through BLAS. That is many times quicker than a sparse product, which takes the other rows.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..operators.base import BLOCKED_FLOP_COST, CALL_COST
from .bordered_band import BandShape, BorderedBand

#: No tile beats the sparse product of rows that are shorter.
LONG_ROW = 8
_HEIGHTS, _SAMPLES = (32, 64, 128, 256, 512, 1024), 4
# Of each multiplication of a sparse product, and of each entry that it leaves. Timed.
_PRODUCT_COST, _RESULT_COST = 2.5, 15.0


class TiledGram:
    def __init__(self, matrix: SparseMatrix, shape: BandShape) -> None:
        """The long rows of `matrix` come first, in the order of their first columns."""
        self._starts, self._columns, self.shape = matrix.indptr, matrix.indices, shape
        counts = np.diff(matrix.indptr).astype(float)
        self._tiled = int(np.count_nonzero(counts >= LONG_ROW))
        tiled, self._height = min((self._cost_of_tiles(height), height) for height in _HEIGHTS)
        self.cost = tiled + self._cost_of_product(counts[self._tiled :])
        if (plain := self._cost_of_product(counts)) < self.cost:
            self._tiled, self.cost = 0, plain

    def _cost_of_product(self, counts: Array) -> float:
        products = float(counts @ counts)
        results = min(products, 2 * self.shape.entries)
        return 100 * CALL_COST * (products > 0) + _PRODUCT_COST * products + _RESULT_COST * results

    def _cost_of_tiles(self, height: int) -> float:
        if not self._tiled:
            return 0.0
        firsts = np.linspace(0, max(self._tiled - height, 0), _SAMPLES + 2)[1:-1].astype(int)
        extents = [self._extent(first, first + height) for first in firsts]
        sides = np.array([at.stop - at.start + bordering.size for at, bordering in extents])
        rows = min(height, self._tiled)
        each = 15 * CALL_COST + rows * sides * (1 + BLOCKED_FLOP_COST * sides) + 4.0 * sides**2
        return float(each.mean()) * -(-self._tiled // height) + 3.0 * self._starts[self._tiled]

    def _entries(self, first: int, end: int) -> slice:
        return slice(self._starts[first], self._starts[min(end, self._tiled)])

    def _extent(self, first: int, end: int) -> tuple[slice, Array]:
        """The window of the band, and the unknowns of the border, that these rows reach."""
        columns, length = self._columns[self._entries(first, end)], self.shape.length
        inner = columns[columns < length]
        window = slice(int(inner.min()), int(inner.max()) + 1) if inner.size else slice(0, 0)
        return window, np.flatnonzero(np.bincount(columns[columns >= length] - length))

    @cached_property
    def _tiles(self) -> list[tuple[slice, Array, tuple[int, int], slice, Array]]:
        """Each one's entries, their places in it, its shape, and its extent."""
        tiles, place_of = [], np.empty(self.shape.length + self.shape.border, dtype=np.int32)
        for first in range(0, self._tiled, self._height):
            end = min(first + self._height, self._tiled)
            entries, (window, bordering) = self._entries(first, end), self._extent(first, end)
            own = np.append(np.arange(window.start, window.stop), self.shape.length + bordering)
            place_of[own] = np.arange(own.size)
            lines = np.arange(end - first, dtype=np.int32) * own.size
            places = lines.repeat(np.diff(self._starts[first : end + 1]))
            places += place_of[self._columns[entries]]
            tiles.append((entries, places, (end - first, own.size), window, bordering))
        return tiles

    def add_to(self, total: BorderedBand, values: Array) -> None:
        """`values` are those of B's entries."""
        for entries, places, shape, window, bordering in self._tiles:
            tile = np.zeros(shape)
            tile.ravel()[places] = values[entries]
            total.add(tile.T @ tile, window, bordering)
        if (start := self._starts[self._tiled]) < values.size:
            starts = self._starts[self._tiled :] - start
            shape = starts.size - 1, self.shape.length + self.shape.border
            rest = sp.csr_array((values[start:], self._columns[start:], starts), shape)
            product = (rest.T @ rest).tocoo()
            lower = np.flatnonzero(product.row >= product.col)
            places = self.shape.places(product.row[lower], product.col[lower])
            total.numbers[places] += product.data[lower]
