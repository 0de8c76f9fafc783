"""A large dense matrix, used where it lies."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from .base import CALL_COST, DENSE_ENTRY_COST, Operator

_CHUNK_ENTRIES = 1 << 17
_LARGEST_COPY = 1 << 25
_SINGLE_RANGE = 1e25
# What copying an entry out costs, in products with one: along a row of memory and across. Timed.
_COPY_ALONG, _COPY_ACROSS = 4, 32
# The same for taking its square or its magnitude.
_MAPPING = 2


def row_chunks(rows: int, cols: int, least: int = 1) -> Iterator[slice]:
    """Slices small enough that a temporary copy of one stays in cache."""
    step = max(_CHUNK_ENTRIES // max(cols, 1), least)
    return (slice(first, first + step) for first in range(0, rows, step))


def _few_rows(matrix: Array, vector: Array, mapping: int = 0) -> Array | None:
    """Those that `vector @ matrix` needs, if it is quicker to copy them out than to read all."""
    if matrix.size < _CHUNK_ENTRIES:
        return None
    copying = _COPY_ALONG if matrix.strides[1] <= matrix.strides[0] else _COPY_ACROSS
    is_used = vector != 0
    are_few = np.count_nonzero(is_used) * (copying + 1 + mapping) < vector.size * (1 + mapping)
    return np.flatnonzero(is_used) if are_few else None


def _sum_of_rows(
    matrix: Array, vector: Array, rows: Array, function: Callable[[Array], Array] = np.asarray
) -> Array:
    total = np.zeros(matrix.shape[1])
    for chunk in row_chunks(rows.size, total.size):
        total += vector[rows[chunk]] @ function(matrix[rows[chunk]])
    return total


class Dense(Operator):
    has_gram = True

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.shape, self.entries = matrix, matrix.shape, matrix.size
        self.cost = CALL_COST + DENSE_ENTRY_COST * matrix.size

    def apply(self, vector: Array) -> Array:
        if (columns := _few_rows(self.matrix.T, vector)) is not None:
            return _sum_of_rows(self.matrix.T, vector, columns)
        return self.matrix.dot(vector)

    def adjoint(self, vector: Array) -> Array:
        if (rows := _few_rows(self.matrix, vector)) is not None:
            return _sum_of_rows(self.matrix, vector, rows)
        return vector.dot(self.matrix)

    def sparse(self) -> SparseMatrix:
        return sp.csr_array(self.matrix)

    def squared(self) -> Operator:
        return _Mapped(self.matrix, np.square)

    def absolute(self) -> Operator:
        return _Mapped(self.matrix, np.abs)

    def gram(self, weights: Array) -> Array:
        return self._gram(weights, np.float64)

    def single_precision_gram(self, weights: Array) -> Array:
        unit = float(weights.max(initial=0.0)) or 1.0
        with np.errstate(all="ignore"):
            total = self._gram(weights / unit, np.float32)
        sizes = total.diagonal()
        fits = (sizes < _SINGLE_RANGE) & ((sizes > 1 / _SINGLE_RANGE) | (sizes == 0))
        for column in np.flatnonzero(sizes == 0):
            fits[column] = not (self.matrix[:, column] * weights).any()
        return total * unit if fits.all() else self.gram(weights)

    def _gram(self, weights: Array, precision: type) -> Array:
        total = np.zeros((self.shape[1], self.shape[1]))
        least = max(1024, self.shape[1])
        used = None if weights.all() else np.flatnonzero(weights)
        count = self.shape[0] if used is None else used.size
        for chunk in row_chunks(count, self.shape[1], least):
            rows = chunk if used is None else used[chunk]
            scaled: Array = self.matrix[rows].astype(precision, copy=used is None)
            scaled *= np.sqrt(weights[rows]).astype(precision)[:, None]
            total += scaled.T @ scaled
        return total

    def premultiplied(self, matrix: SparseMatrix) -> Array:
        if matrix.shape[0] <= 4:
            return matrix.toarray() @ self.matrix
        return matrix @ self.matrix

    def restricted(self, rows: Array, cols: Array) -> Dense | None:
        if rows.size * cols.size > min(0.6 * self.matrix.size, _LARGEST_COPY):
            return None
        if cols.size == self.shape[1]:
            return Dense(self.matrix[rows])
        if rows.size == self.shape[0]:
            return Dense(self.matrix.take(cols, axis=1))
        return Dense(self.matrix[np.ix_(rows, cols)])


class _Mapped(Operator):
    """The matrix with a function applied to each entry, a chunk at a time."""

    def __init__(self, matrix: Array, function: np.ufunc) -> None:
        self.matrix, self.function, self.shape, self.cost = (
            matrix,
            function,
            matrix.shape,
            float(matrix.size),
        )

    def apply(self, vector: Array) -> Array:
        return self._times(vector, self.matrix.T)

    def adjoint(self, vector: Array) -> Array:
        return self._times(vector, self.matrix)

    def _times(self, vector: Array, matrix: Array) -> Array:
        """`vector @ function(matrix)`, read in the order of memory."""
        if (rows := _few_rows(matrix, vector, _MAPPING)) is not None:
            return _sum_of_rows(matrix, vector, rows, self.function)
        total = np.zeros(matrix.shape[1])
        # Quarter chunks, so that a chunk and its mapped copy both stay in cache.
        if matrix.strides[1] <= matrix.strides[0]:
            for at in row_chunks(len(matrix), 4 * total.size):
                total += vector[at] @ self.function(matrix[at])
        else:
            for at in row_chunks(total.size, 4 * len(matrix)):
                total[at] = vector @ self.function(matrix[:, at])
        return total


class Kronecker(Operator):
    """`X ↦ matrix @ X` for an `X` of `columns` columns, flattened by rows."""

    has_gram = True

    def __init__(self, matrix: Array, columns: int) -> None:
        self.matrix, self.columns = matrix, columns
        self.shape = (matrix.shape[0] * columns, matrix.shape[1] * columns)
        self.entries = int(np.count_nonzero(matrix)) * columns
        self.cost = CALL_COST + DENSE_ENTRY_COST * matrix.size * (1 + columns / 4)

    def apply(self, vector: Array) -> Array:
        return (self.matrix @ vector.reshape(-1, self.columns)).ravel()

    def adjoint(self, vector: Array) -> Array:
        return (self.matrix.T @ vector.reshape(-1, self.columns)).ravel()

    def sparse(self) -> SparseMatrix:
        return sp.kron(sp.csr_array(self.matrix), sp.eye_array(self.columns), format="csr")

    def squared(self) -> Operator:
        return Kronecker(self.matrix**2, self.columns)

    def absolute(self) -> Operator:
        return Kronecker(np.abs(self.matrix), self.columns)

    def gram(self, weights: Array) -> Array:
        total, step = np.zeros((self.shape[1], self.shape[1])), self.columns
        for first in range(step):
            total[first::step, first::step] = Dense(self.matrix).gram(weights[first::step])
        return total

    def premultiplied(self, matrix: SparseMatrix) -> Array:
        entries, (count, _), (rows, inner) = matrix.tocoo(), matrix.shape, self.matrix.shape
        row, column = np.divmod(entries.col, self.columns)
        where = entries.row.astype(np.intp) * self.columns + column, row
        product = sp.csr_array((entries.data, where), (count * self.columns, rows)) @ self.matrix
        return product.reshape(count, self.columns, inner).swapaxes(1, 2).reshape(count, -1)
