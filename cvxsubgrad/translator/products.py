"""Products with constant matrices, each kept in the most compact form that it has."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import convolution_matrix

from ..linalg.affine import Affine, stack
from ..linalg.arrays import Array
from ..linalg.operators.base import Operator
from ..linalg.operators.dense import Dense, Kronecker, row_chunks
from ..linalg.operators.implicit import Convolution, toeplitz
from .labels import Label
from .values import Value
from .walker import Walker

# From this many coefficients on, a dense product stays a call to BLAS.
_LARGE_PRODUCT = 20_000
# Entries of a dense block that is made although the model's own data is smaller. 32 MB.
_LARGEST_BLOCK = 4_000_000
# Up to this many taps, a sparse product is quicker than two Fourier transforms.
_FEW_TAPS = 40


def through(walker: Walker, expr: Any, operator: Operator, entries: Affine) -> Affine:
    """A real operator applied to entries that may be complex."""
    if entries.is_complex:
        real, imag = (entries.map_numbers(part).coalesced() for part in (np.real, np.imag))
        return through(walker, expr, operator, real) + through(walker, expr, operator, imag) * 1j
    return walker.builder.product(operator, entries, Label(expr))


def convolved(walker: Walker, expr: Any, kernel: Array, entries: Affine) -> Affine:
    size, taps = entries.size, int(np.count_nonzero(kernel))
    if taps <= _FEW_TAPS or taps * size < _LARGE_PRODUCT or kernel.dtype.kind == "c":
        return times(walker, expr, toeplitz(kernel, size), entries.reshape((size, 1)))
    if (size + kernel.size) * size <= min(_LARGEST_BLOCK, 5 * taps * size):
        return times(walker, expr, convolution_matrix(kernel, size), entries.reshape((size, 1)))
    return through(walker, expr, Convolution(kernel, size), entries)


def times(walker: Walker, expr: Any, matrix: Value, columns: Affine) -> Affine:
    """`matrix @ columns`. A large dense matrix is neither copied nor expanded."""
    assert not isinstance(matrix, Affine)
    count = columns.shape[1]
    if (
        not isinstance(matrix, np.ndarray)
        or not columns.rows.size
        or matrix.size * count < _LARGE_PRODUCT
        or min(matrix.shape) < 3
        or _mostly_zero(matrix)
        # The steps around a BLAS call cost about three sparse entries for each input and output.
        or (count > 1 and np.count_nonzero(matrix) <= 3 * sum(matrix.shape))
    ):
        nonzeros = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
        copies = nonzeros / max(matrix.shape[1], 1)
        return walker.for_copies(columns, copies, expr).premultiplied(matrix)
    if columns.is_complex or matrix.dtype.kind == "c":
        return _in_real_parts(walker, expr, matrix, columns)
    if (factors := _rank_one(matrix)) is not None:
        walker.builder.notes.append(("rank-one product", Label(expr)))
        sums = (columns * factors[1][:, None]).sum_rows()
        return walker.for_copies(sums, len(matrix), expr) * factors[0][:, None]
    if count > 1 and (folded := _folded(walker, expr, matrix, columns)) is not None:
        return folded
    matrix, sign = walker.known_matrix(matrix)
    # A method that meets the same operator again keeps its factorisation.
    operator = walker.derived(
        count, [matrix], lambda: Dense(matrix) if count == 1 else Kronecker(matrix, count)
    )
    image = walker.builder.product(operator, columns, Label(expr), key=(id(matrix), count))
    return (image if sign > 0 else -image).reshape((len(matrix), count))


def _in_real_parts(walker: Walker, expr: Any, matrix: Array, columns: Affine) -> Affine:
    """One real product gives the real parts above the imaginary ones."""
    real, imag = (columns.map_numbers(part).coalesced() for part in (np.real, np.imag))
    if matrix.dtype.kind != "c":
        return times(walker, expr, matrix, real) + times(walker, expr, matrix, imag) * 1j
    if imag.rows.size or imag.offset.any():
        block = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
        image = times(walker, expr, block, stack([real, imag]))
    else:
        image = times(walker, expr, np.vstack([matrix.real, matrix.imag]), real)
    return image[: len(matrix)] + image[len(matrix) :] * 1j


def _mostly_zero(matrix: Array) -> bool:
    sample = matrix[:: max(len(matrix) // 50, 1)]
    return bool(np.count_nonzero(sample) < 0.1 * sample.size)


def _rank_one(matrix: Array) -> tuple[Array, Array] | None:
    """A column and a row whose product is the matrix, up to rounding in each entry."""
    row = matrix[0] if matrix[0].any() else matrix[len(matrix) // 2]
    if not row.any():
        return None
    pivot = int(np.abs(row).argmax())
    column = matrix[:, pivot] / row[pivot]
    for at in (slice(1, 3), *row_chunks(*matrix.shape)):
        if (np.abs(column[at, None] * row - matrix[at]) > 1e-15 * np.abs(matrix[at])).any():
            return None
    return column, row


def _folded(walker: Walker, expr: Any, matrix: Array, columns: Affine) -> Affine | None:
    """One dense map of the slots, if every column reads the same few, as in `Vᵀ diag(w) V`."""
    (inner, count), used = columns.shape, columns.cols[:: columns.shape[1]]
    if matrix.size * count > _LARGEST_BLOCK or not columns.one_each:
        return None
    if not (columns.cols.reshape(inner, count) == used[:, None]).all():
        return None
    block = (matrix[:, None] * columns.vals.reshape(inner, count).T).reshape(-1, inner)
    inputs = Affine(np.arange(inner), used, np.ones(inner), np.zeros(inner))
    image = walker.builder.product(Dense(block), inputs, Label(expr))
    return image.with_offset((matrix @ columns.offset).ravel()).reshape((len(matrix), count))
