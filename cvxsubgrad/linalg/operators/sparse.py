"""A map given by its nonzero entries, held in whichever form multiplies fastest."""

import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..affine import Affine
from ..arrays import Array, SparseMatrix, compact
from .base import CALL_COST, SPARSE_ENTRY_COST, Operator
from .stencil import Stencil, find_stencil


class SparseMap(Operator):
    """The linear part of a coalesced affine map, from `width` slots."""

    def __init__(self, linear: Affine, width: int) -> None:
        self.linear, self.shape = linear, (linear.size, width)
        self.entries = linear.vals.size
        self.cost = CALL_COST + SPARSE_ENTRY_COST * self.entries
        cols = linear.cols
        first, last = (int(cols.min()), int(cols.max()) + 1) if cols.size else (0, 0)
        self._span = slice(first, last)
        self._whole = last - first == width
        self._matrix: SparseMatrix = None
        self._diagonal: Array | None = None
        # What the rows of `_matrix` are multiplied by, if it is another map's.
        self._signs: Array | None = None
        if linear.one_each and isinstance(compact(cols), slice):
            self._diagonal = None if (linear.vals == 1).all() else linear.vals
        elif linear.size * (last - first) <= 10_000 + 3 * self.entries:
            self._matrix = np.zeros((linear.size, last - first))
            self._matrix[linear.rows, cols - first] = linear.vals
        else:
            if last - first > 0.9 * width or self.entries > 2 * width:
                first, last, self._span, self._whole = 0, width, slice(0, width), True
            moved = Affine(linear.rows, cols - first if first else cols, linear.vals, linear.offset)
            self._matrix = find_stencil(moved, last - first) or moved.matrix(
                last - first, copy=False
            )

    @property
    def copied(self) -> slice | None:
        """The slots that the map copies, if that is all it does."""
        return self._span if self._matrix is None and self._diagonal is None else None

    @cached_property
    def _transposed(self) -> SparseMatrix:
        # SciPy is quickest with its outer loop over the shorter side.
        if isinstance(self._matrix, np.ndarray) or self.shape[0] < 1.1 * self._matrix.shape[1]:
            return self._matrix.T
        return self._matrix.T.tocsr()

    def apply(self, vector: Array) -> Array:
        part = vector[self._span]
        if self._matrix is not None:
            product = self._matrix.dot(part)
            return product if self._signs is None else np.multiply(product, self._signs, product)
        return part if self._diagonal is None else self._diagonal * part

    def _adjoint_on_span(self, vector: Array) -> Array:
        if isinstance(self._matrix, Stencil):
            return self._matrix.adjoint(vector)
        if self._matrix is not None:
            return self._transposed.dot(vector if self._signs is None else vector * self._signs)
        return vector if self._diagonal is None else self._diagonal * vector

    def add_adjoint(self, vector: Array, total: Array) -> None:
        total[self._span] += self._adjoint_on_span(vector)

    def adjoint(self, vector: Array) -> Array:
        if self._whole:
            return self._adjoint_on_span(vector)
        total = np.zeros(self.shape[1])
        total[self._span] = self._adjoint_on_span(vector)
        return total

    def sparse(self) -> SparseMatrix:
        return self.linear.matrix(self.shape[1])

    def squared(self) -> "SparseMap":
        if (np.abs(self.linear.vals) == 1).all():
            return self.absolute()
        return SparseMap(self.linear.map_numbers(np.square), self.shape[1])

    @cached_property
    def _absolute(self) -> "SparseMap":
        if self.linear.vals.min(initial=0.0) >= 0:
            return self
        linear = self.linear.with_offset(0.0).map_numbers(np.abs)
        if not sp.issparse(self._matrix):
            return SparseMap(linear, self.shape[1])
        twin, own, signs = copy.copy(self), self._matrix, np.ones(self.shape[0], dtype=np.int8)
        twin.linear, is_negative = linear, self.linear.vals < 0
        signs[linear.rows[is_negative]] = -1
        if ((signs < 0)[linear.rows] == is_negative).all():
            # Sums and bounds have one sign in each row, and need no second matrix.
            twin._signs = signs
            return twin
        vars(twin).pop("_transposed", None)
        parts = np.ascontiguousarray(linear.vals), own.indices, own.indptr
        twin._matrix = sp.csr_array(parts, own.shape)
        return twin

    def absolute(self) -> "SparseMap":
        return self._absolute
