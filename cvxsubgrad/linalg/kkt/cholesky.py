"""Dense Cholesky factors, which hold up where rounding has made a matrix a little indefinite."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array, column_norms, largest
from ..operators.base import BLOCKED_FLOP_COST, CALL_COST, DENSE_ENTRY_COST
from ..operators.dense import row_chunks
from ..threads import calling_scipy

_SINGLE_CONDITION, _SINGLE_SIDE = 1e4, 500
#: Shares of itself, times the side, that the diagonal is raised by until a factor exists.
SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)


class Cholesky:
    """The factor of a matrix whose diagonal has been scaled to ones."""

    def __init__(
        self, matrix: Array, least_shift: float = 0.0, precision: type = np.float64
    ) -> None:
        """It uses up `matrix`. The diagonal is raised by `least_shift` times the side, or by more
        if it must be."""
        self._scale = scale = 1 / np.sqrt(matrix.diagonal())
        unit: Array = matrix if matrix.dtype == precision else np.empty(matrix.shape, precision)
        for at in row_chunks(*matrix.shape):
            np.multiply(matrix[at] * scale, scale[at, None], out=unit[at])
        self._packed = _packed(lower_root(unit, least_shift, overwrite=True))

    @classmethod
    def of_rows(cls, chunks: Iterable[Array]) -> Cholesky:
        """The factor of `AᵀA` by a QR decomposition of A, given as chunks of rows.

        It keeps the digits that forming the product loses, so solves can be refined up to a
        condition number of A near 1e15, in place of 1e8.
        """
        chunks = iter(chunks)
        upper = _triangle_of([next(chunks)])
        for chunk in chunks:
            upper = _triangle_of([upper, chunk])
        if not upper.diagonal().all():
            raise np.linalg.LinAlgError("a triangular factor is singular")
        factor = cls.__new__(cls)
        factor._scale = 1 / column_norms(upper)
        factor._packed = _packed((upper * factor._scale).T)
        return factor

    def solve(self, vector: Array) -> Array:
        packed, rhs = self._packed, (vector * self._scale)[:, None]
        if not rhs.size:
            return rhs[:, 0]
        # These routines start no threads.
        if packed.dtype == np.float64:
            return lapack.dpptrs(rhs.size, packed, rhs, lower=True)[0][:, 0] * self._scale
        unit = largest(rhs) or 1.0
        answer = lapack.spptrs(rhs.size, packed, rhs / unit, lower=True)[0]
        return answer[:, 0] * (unit * self._scale)

    def condition(self) -> float:
        """About the norm of the inverse, once the diagonal is scaled to ones."""
        probe = _probe(self._scale.size)
        image = self.solve(probe / self._scale) / self._scale
        return float(image.dot(image) / (image.dot(probe) or 1.0))

    @staticmethod
    def costs(side: int) -> tuple[float, float]:
        """Of the factor and of a solve."""
        prepare = 20 * CALL_COST + 5.0 * side**2 + 0.3 * BLOCKED_FLOP_COST * side**3
        return prepare + 1000.0 * side, DENSE_ENTRY_COST * side**2 + 50.0 * side


def _packed(lower: Array) -> Array:
    """The triangle alone, by columns, which takes half of the memory."""
    pack = lapack.strttp if lower.dtype == np.float32 else lapack.dtrttp
    return pack(lower, uplo="L")[0] if lower.size else lower.ravel()


def _triangle_of(parts: list[Array]) -> Array:
    """R of the QR decomposition of these rows, which are copied once only."""
    rows, side = sum(map(len, parts)), parts[0].shape[1]
    stacked = np.concatenate(parts, out=np.empty((rows, side), order="F"))
    with calling_scipy(2.0 * rows * side**2):
        return np.triu(lapack.dgeqrf(stacked, 32 * side + 1, overwrite_a=True)[0][:side])


@lru_cache(maxsize=16)
def _probe(size: int) -> Array:
    return np.random.default_rng(0).normal(size=size)


def single_precision_factor(matrix: Array) -> Cholesky | None:
    """The factor of a matrix that is right to single precision, if solves keep three digits."""
    try:
        cholesky = Cholesky(matrix, 0.0, np.float32 if len(matrix) >= _SINGLE_SIDE else np.float64)
    except np.linalg.LinAlgError:
        return None
    return cholesky if cholesky.condition() <= _SINGLE_CONDITION else None


def lower_root(matrix: Array, least_shift: float = 0.0, overwrite: bool = False) -> Array:
    """L with `L Lᵀ = matrix`, of which the lower triangle is read.

    With `overwrite` it must be symmetric, and L is in Fortran's order, with nothing of use above
    its diagonal.
    """
    side, diagonal = len(matrix), np.abs(matrix.diagonal())
    factorise = lapack.spotrf if matrix.dtype == np.float32 else lapack.dpotrf
    for attempt, shift in enumerate(SHIFTS):
        if not overwrite:
            own = np.array(matrix, order="C")
        else:
            # A failure leaves the other triangle as it was.
            own = np.tril(matrix).T.copy() if attempt else matrix
        # Far below rounding, this keeps entries that decay from turning subnormal and slow.
        own += 1e3 * np.finfo(own.dtype).tiny ** 0.5 * diagonal.min(initial=1.0)
        np.fill_diagonal(own, diagonal * (1 + max(shift, least_shift) * side))
        with calling_scipy(side**3 / 3):
            # LAPACK's lower form is half as quick again, and symmetry allows it without a copy.
            root, failed = factorise(own.T, lower=overwrite, clean=not overwrite, overwrite_a=True)
        if not failed and np.isfinite(root.diagonal()).all():
            return root if overwrite else root.T
    raise np.linalg.LinAlgError("a Gram matrix is not positive definite")


def signed_root(matrix: Array, positives: int) -> Array:
    """L with `L J Lᵀ = matrix`, where J has so many ones on its diagonal and then minus ones."""
    if positives in (0, len(matrix)):
        return lower_root(matrix if positives else -matrix)
    first, rest, lower = slice(positives), slice(positives, None), np.zeros(matrix.shape)
    lower[first, first] = corner = lower_root(matrix[first, first])
    with calling_scipy(len(matrix) ** 3):
        side = blas.dtrsm(1.0, corner.T, matrix[rest, first].T, trans_a=1)
        complement = blas.dsyrk(1.0, side, -1.0, matrix[rest, rest].T, trans=1)
    lower[rest, first], lower[rest, rest] = side.T, lower_root(complement.T)
    return lower
