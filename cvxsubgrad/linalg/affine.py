"""Arrays whose entries are affine functions of numbered slots.

A slot holds a variable, or the output of a function or of a large linear map. The coefficients
are plain NumPy triplets: a model built in a loop makes thousands of tiny maps, and SciPy's
constructors would dominate its translation. In a large map, numbers that are all alike or that
count upward are views that take no memory of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import thin
from .arrays import Array, SparseMatrix
from .cancellation import sparse_product, without_noise
from .memory import require_room

_NO_INDEX = np.zeros(0, dtype=np.intp)
_SMALL_PRODUCT = 20_000
_FEW_ENTRIES = 1000


class Affine:
    """Entry `rows[i]`, counted in row-major order, gains `vals[i]` times slot `cols[i]`.

    The rows ascend. Coefficients may be complex; slots are real. Nothing changes in place.
    """

    __array_ufunc__ = None

    def __init__(self, rows: Array, cols: Array, vals: Array, offset: Array) -> None:
        self.rows, self.cols, self.vals, self.offset = rows, cols, vals, np.asarray(offset)
        if rows.size >= thin.LARGE:
            self.rows, self.cols, self.vals = (
                thin.indices(rows),
                thin.indices(cols),
                thin.values(vals),
            )
        if self.offset.size >= thin.LARGE:
            self.offset = thin.values(self.offset)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offset.shape

    @property
    def size(self) -> int:
        return self.offset.size

    @property
    def is_complex(self) -> bool:
        return self.vals.dtype.kind == "c" or self.offset.dtype.kind == "c"

    @cached_property
    def counts(self) -> Array:
        """How many coefficients each entry has."""
        return thin.values(np.bincount(self.rows, minlength=self.size))

    @cached_property
    def starts(self) -> Array:
        """Where each entry's coefficients begin."""
        return thin.indices(self.counts.cumsum() - self.counts)

    @cached_property
    def one_each(self) -> bool:
        return self.rows.size == self.size and bool((self.counts == 1).all())

    def forget(self) -> None:
        """Let go of `counts` and `starts` until they are next asked for."""
        for name in ("counts", "starts"):
            vars(self).pop(name, None)

    @property
    def positions(self) -> Array:
        return thin.counting(0, self.size).reshape(self.shape)

    def take(self, positions: Array) -> Affine:
        """The entries at these flat positions, in the shape of `positions`."""
        require_room(positions.size)
        flat = positions.ravel()
        offset = thin.taken(self.offset, flat).reshape(positions.shape)
        if self.one_each:
            rows = thin.counting(0, flat.size)
            return Affine(rows, self.cols[flat], thin.taken(self.vals, flat), offset)
        counts = self.counts[flat]
        if flat.size > self.size:
            require_room(counts.sum())
        rows = thin.counting(0, flat.size).repeat(counts)
        source = (self.starts[flat] - counts.cumsum() + counts).repeat(counts)
        source += thin.counting(0, rows.size)
        return Affine(rows, self.cols[source], thin.taken(self.vals, source), offset)

    @property
    def is_mostly_constant(self) -> bool:
        """Whether it is large, and few of its entries vary, as with a sparse variable."""
        return self.size >= _FEW_ENTRIES and 2 * self.rows.size < self.size

    def at_ascending(self, positions: Array) -> Affine:
        """`take` for positions that ascend, at a cost that does not grow with the shape."""
        rows = positions.searchsorted(self.rows)
        kept = np.append(positions, -1)[rows] == self.rows
        return Affine(rows, self.cols, self.vals, self.offset.flat[positions]).only(kept)

    def scattered(
        self, positions: Array, shape: tuple[int, ...], rest: Array | float = 0.0
    ) -> Affine:
        """An array with these entries at flat positions that ascend, and `rest` elsewhere."""
        offset = np.broadcast_to(rest, shape)
        if (offset.flat[positions] != self.offset.ravel()).any():
            offset = offset.astype(np.result_type(offset, self.offset))
            offset.flat[positions] = self.offset.ravel()
        return Affine(positions[self.rows], self.cols, self.vals, offset)

    def permuted(self, axes: Sequence[int]) -> Affine:
        """`numpy.transpose`."""
        if not self.is_mostly_constant:
            return self.take(self.positions.transpose(axes))
        offset, index = self.offset.transpose(axes), np.unravel_index(self.rows, self.shape)
        rows = np.ravel_multi_index([index[axis] for axis in axes], offset.shape)
        return _ordered(rows, self.cols, self.vals, offset)

    def rearrange(self, move: Callable[[Array], Any]) -> Affine:
        """Apply a NumPy operation that only moves or repeats entries."""
        return self.take(np.asarray(move(self.positions)))

    def __getitem__(self, key: Any) -> Affine:
        return self.take(np.asarray(self.positions[key]))

    def reshape(self, shape: tuple[int, ...]) -> Affine:
        if shape == self.shape:
            return self
        return Affine(self.rows, self.cols, self.vals, self.offset.reshape(shape))

    def flat(self) -> Affine:
        return self.reshape((self.size,))

    def broadcast(self, shape: tuple[int, ...]) -> Affine:
        if shape == self.shape:
            return self
        return self.take(np.broadcast_to(self.positions, shape))

    def transposed(self) -> Affine:
        """With the last two axes swapped."""
        last = len(self.shape) - 1
        return self.permuted([*range(last - 1), last, last - 1])

    def map_numbers(self, linear: Callable[[Array], Array]) -> Affine:
        """Apply a real-linear map of numbers, such as the real part, to every entry."""
        return Affine(
            self.rows, self.cols, *(thin.mapped(linear, a) for a in (self.vals, self.offset))
        )

    def __neg__(self) -> Affine:
        return self.map_numbers(np.negative)

    def __mul__(self, factor: Array | complex) -> Affine:
        if np.ndim(factor) == 0:
            return self.map_numbers(lambda numbers: numbers * factor)
        offset = self.offset * factor
        spread = self.broadcast(offset.shape)
        vals = spread.vals * np.broadcast_to(factor, offset.shape).ravel()[spread.rows]
        return Affine(spread.rows, spread.cols, vals, offset)

    def __add__(self, other: Affine) -> Affine:
        return add([self, other])

    def __sub__(self, other: Affine) -> Affine:
        return add([self, -other])

    def shifted(self, amount: Array | float) -> Affine:
        return self + constant(np.asarray(amount))

    def sum_rows(self) -> Affine:
        """The sum over the first axis."""
        offset = self.offset.sum(axis=0)
        if np.count_nonzero(offset):
            offset = without_noise(offset, np.abs(self.offset).sum(axis=0), self.shape[0])
        return _ordered(self.rows % max(offset.size, 1), self.cols, self.vals, offset)

    def premultiplied(self, matrix: Array | SparseMatrix) -> Affine:
        """`matrix @ self`, for a two-dimensional `self`."""
        offset = np.asarray(matrix @ self.offset)
        if np.count_nonzero(offset):
            counts = np.asarray((matrix != 0).sum(axis=1)).reshape(-1, 1)
            offset = without_noise(offset, abs(matrix) @ np.abs(self.offset), counts)
        width = self.shape[1]
        if not sp.issparse(matrix) and len(matrix) * self.rows.size <= _SMALL_PRODUCT:
            inner, across = np.divmod(self.rows, max(width, 1))
            rows = (np.arange(len(matrix))[:, None] * width + across).ravel()
            cols = self.cols[None].repeat(len(matrix), axis=0).ravel()
            product = _ordered(rows, cols, (matrix[:, inner] * self.vals).ravel(), offset)
            return product if self.one_each else product.coalesced()
        spread = sp.csr_array(matrix)
        require_room(spread.nnz * width)
        if width != 1:
            spread = sp.kron(spread, sp.eye_array(width), format="csr")
        if self.one_each and (self.cols[1:] > self.cols[:-1]).all():
            # The product only renames and scales the matrix's columns.
            rows = thin.counting(0, offset.size).repeat(np.diff(spread.indptr))
            inner = spread.indices
            return Affine(rows, self.cols[inner], spread.data * self.vals[inner], offset)
        used, local = np.unique(self.cols, return_inverse=True)
        own = sp.csr_array((self.vals, (self.rows, local)), shape=(self.size, used.size))
        require_room(min(self.counts[spread.indices].sum(), offset.size * used.size))
        entries = sparse_product(spread, own).tocoo()
        return Affine(entries.row.astype(np.intp), used[entries.col], entries.data, offset)

    def coalesced(self) -> Affine:
        """With one coefficient at most per entry and slot, and none that is zero."""
        rows, cols, vals = self.rows, self.cols, self.vals
        if rows.size > 1 and not (rows.size >= thin.LARGE and self.one_each):
            keys = rows * np.intp(cols.max() + 1) + cols
            if not (keys[1:] > keys[:-1]).all():
                order = keys.argsort(kind="stable")
                keys = keys[order]
                first = np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]
                rows, cols = rows[order[first]], cols[order[first]]
                vals = vals[order]
                if first.size < order.size:
                    sums, sizes = np.add.reduceat(vals, first), np.add.reduceat(np.abs(vals), first)
                    vals = without_noise(sums, sizes, np.diff(first, append=order.size))
        own = self if cols is self.cols else Affine(rows, cols, vals, self.offset)
        return own if vals.all() else own.only(vals != 0)

    def only(self, kept: Array) -> Affine:
        """Without the coefficients that the mask leaves out."""
        if kept.all():
            return self
        return Affine(self.rows[kept], self.cols[kept], self.vals[kept], self.offset)

    def with_offset(self, offset: Array | float) -> Affine:
        return Affine(self.rows, self.cols, self.vals, np.broadcast_to(offset, self.shape))

    def renumbered(self, new_slots: Array) -> Affine:
        cols = new_slots[self.cols]
        if cols.size >= thin.LARGE and (cols == self.cols).all():
            return self
        return Affine(self.rows, cols, self.vals, self.offset)

    def same_as(self, other: Affine) -> bool:
        """Whether two coalesced maps are equal."""
        mine, theirs = ((a.offset, a.cols, a.rows, a.vals) for a in (self, other))
        return self.rows.size == other.rows.size and all(map(np.array_equal, mine, theirs))

    def substituted(self, places: Array, values: Affine) -> Affine:
        """With entry `places[j]` of `values` for each slot j whose place is not negative."""
        is_hit = places[self.cols] >= 0
        if not is_hit.any():
            return self
        rows, parts = self.rows[is_hit], values.take(places[self.cols[is_hit]]) * self.vals[is_hit]
        offset = self.offset
        if parts.offset.any():
            # What is left when constants cancel must not contradict a row or a domain.
            gains, sizes = (
                np.bincount(rows, numbers, self.size).reshape(self.shape)
                for numbers in (parts.offset, np.abs(parts.offset))
            )
            offset = without_noise(offset + gains, np.abs(offset) + sizes)
        added = Affine(rows[parts.rows], parts.cols, parts.vals, offset)
        return (self.only(~is_hit).with_offset(0.0) + added).coalesced()

    def matrix(self, width: int, copy: bool = True) -> SparseMatrix:
        """SciPy sorts in place for some operations, so only products can do with no copy."""
        index = np.int32 if max(width, self.rows.size) < 2**31 else np.int64
        vals = np.array(self.vals, copy=copy or None, order="C")
        cols = np.array(self.cols, index, copy=copy or None, order="C")
        pointers = np.append(self.starts, self.rows.size).astype(index)
        return sp.csr_array((vals, cols, pointers), shape=(self.size, width))

    def by_slots(self, width: int) -> Affine:
        """The transpose of the linear part: an entry for each slot, which reads the entries."""
        if self.rows.size < _FEW_ENTRIES:
            return _ordered(self.cols, self.rows, self.vals, np.zeros(width))
        columns = self.matrix(width, copy=False).tocsc()
        slots = thin.counting(0, width).repeat(np.diff(columns.indptr))
        return Affine(slots, columns.indices, columns.data, np.zeros(width))

    def at(self, slots: Array) -> Array:
        """The value of a real map, given the value of every slot."""
        if self.rows.size >= thin.LARGE and self.one_each and not self.is_complex:
            values = slots[self.cols]
            values *= self.vals
            return np.add(values.reshape(self.shape), self.offset, out=values.reshape(self.shape))
        if self.rows.size >= thin.LARGE:
            return self.offset + (self.matrix(slots.size, copy=False) @ slots).reshape(self.shape)
        moved = np.bincount(self.rows, self.vals * slots[self.cols], self.size)
        return self.offset + moved.reshape(self.shape)


def _ordered(rows: Array, cols: Array, vals: Array, offset: Array) -> Affine:
    if np.size(offset) > 1:
        order = rows.argsort(kind="stable")
        rows, cols, vals = rows[order], cols[order], vals[order]
    return Affine(rows, cols, vals, offset)


def constant(values: Array) -> Affine:
    return Affine(_NO_INDEX, _NO_INDEX, np.zeros(0), values)


def slots(first: int, shape: tuple[int, ...]) -> Affine:
    """Consecutive slots, as an array."""
    size = prod(shape)
    if size < thin.LARGE:
        return Affine(
            np.arange(size), np.arange(first, first + size), np.ones(size), np.zeros(shape)
        )
    numbers = np.broadcast_to(1.0, size), np.broadcast_to(0.0, shape)
    return Affine(thin.counting(0, size), thin.counting(first, size), *numbers)


def add(parts: Sequence[Affine]) -> Affine:
    """The sum, with broadcasting."""
    offsets = [part.offset for part in parts]
    if is_large := offsets[0].size >= thin.LARGE:
        offsets = [thin.least_view(offset) for offset in offsets]
    offset = reduce(np.add, offsets)
    if len(addends := [own for own in offsets if np.count_nonzero(own)]) > 1:
        offset = without_noise(offset, reduce(np.add, map(np.abs, addends)), len(addends))
    if is_large:
        offset = np.broadcast_to(offset, np.broadcast_shapes(*(part.shape for part in parts)))
    varying = [part.broadcast(offset.shape) for part in parts if part.rows.size] or [parts[0]]
    if len(varying) == 1:
        return Affine(varying[0].rows, varying[0].cols, varying[0].vals, offset)
    rows = np.concatenate([part.rows for part in varying])
    cols = np.concatenate([part.cols for part in varying])
    return _ordered(rows, cols, np.concatenate([part.vals for part in varying]), offset)


def concatenate(parts: Sequence[Affine]) -> Affine:
    """All entries in one vector."""
    parts = [part for part in parts if part.size] or parts
    if len(parts) <= 1:
        return parts[0].flat() if parts else constant(np.zeros(0))
    rows, first = [], 0
    for part in parts:
        rows.append(part.rows + first)
        first += part.size
    return Affine(
        np.concatenate(rows),
        np.concatenate([part.cols for part in parts]),
        np.concatenate([part.vals for part in parts]),
        np.concatenate([part.offset.ravel() for part in parts]),
    )


def join(parts: Sequence[Affine], arrange: Callable[[list[Array]], Any]) -> Affine:
    """Apply a NumPy operation that moves the entries of several arrays into one."""
    positions, first = [], 0
    for part in parts:
        positions.append(part.positions + first)
        first += part.size
    return concatenate(parts).take(np.asarray(arrange(positions)))


def stack(parts: Sequence[Affine]) -> Affine:
    """Rows and batches of one width, one below the other."""
    return concatenate(parts).reshape((-1, parts[0].shape[-1]))


def side_by_side(batches: Sequence[Affine]) -> Affine:
    if len(batches) == 1:
        return batches[0]
    if batches[0].shape[0] == 1:
        return concatenate(batches).reshape((1, -1))
    if all(batch.shape[1] == 1 for batch in batches):
        return concatenate(batches).reshape((len(batches), -1)).transposed()
    return join(batches, np.hstack)
