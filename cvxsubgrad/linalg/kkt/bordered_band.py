"""A positive definite band with a few dense rows of either sign, factored by LAPACK.

    [ band      couplingᵀ ]
    [ coupling  corner    ]

Either part may be empty. The corner is quasi-definite, with its positive unknowns first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from ..arrays import Array, compact
from ..operators.base import BLOCKED_FLOP_COST, CALL_COST, DENSE_ENTRY_COST
from ..threads import calling_scipy
from .cholesky import Cholesky, signed_root

# A band is factored in small blocks, which more threads do not speed up however long it is.
_ONE_THREAD_FLOPS = 1e9


class BandShape(NamedTuple):
    length: int
    #: The diagonals below the main one.
    width: int
    border: int
    #: Of the border's unknowns.
    positives: int

    @property
    def entries(self) -> int:
        return self.length * (self.width + 1 + self.border) + self.border**2

    @property
    def flops(self) -> float:
        return self.length * float(self.width + 1 + self.border) ** 2 + self.border**3 / 3

    def costs(self) -> tuple[float, float]:
        """Of the factor and of a solve. Timed."""
        length, width, border, _ = self
        substitution = length * (14 + 0.6 * width)
        prepare = length * (60 + 9 * width + 0.6 * BLOCKED_FLOP_COST * width**2)
        prepare += border * (substitution + BLOCKED_FLOP_COST * border * length)
        solve = 2 * substitution + 2 * DENSE_ENTRY_COST * border * (length + border)
        return prepare + Cholesky.costs(border)[0], solve + 10 * CALL_COST

    def places(self, first: Array, second: Array) -> Array:
        """In `BorderedBand.numbers`, of the entries between these unknowns."""
        length, width, border, _ = self
        low, high = np.minimum(first, second).astype(np.intp), np.maximum(first, second)
        line = high.astype(np.intp) - length
        beyond = np.where(low < length, line * length, border * length + line * border - length)
        return np.where(line < 0, low * width + high, length * (width + 1) + beyond + low)


class BorderedBand:
    """Its lower triangle is added up, and then it is factored in place."""

    def __init__(self, shape: BandShape) -> None:
        length, width, border, _ = self.shape = shape
        self.numbers = np.zeros(shape.entries)
        parts = np.split(self.numbers, [length * (width + 1), length * (width + 1 + border)])
        # Row j of the band holds column j of the matrix from the diagonal down, as in LAPACK.
        self._band, self._coupling, self._corner = (
            part.reshape(sides)
            for part, sides in zip(parts, [(length, width + 1), (border, length), (border, border)])
        )

    def add(self, block: Array, window: slice, bordering: Array) -> None:
        """A symmetric block on a window of the band and then on some of the border's unknowns."""
        count, width, at = window.stop - window.start, self.shape.width, compact(bordering)
        if count:
            padded = np.zeros((count, count + width))
            padded[:, :count] = block[:count, :count]
            self._band[window] += as_strided(
                padded, (count, width + 1), (8 * (count + width + 1), 8)
            )
            self._coupling[at, window] += block[count:, :count]
        self._corner[at if isinstance(at, slice) else at[:, None], at] += block[count:, count:]

    def factorise(self, shift: float) -> bool:
        """With the band's diagonal raised by this share. False if rounding has made it indefinite,
        which spoils the numbers."""
        length, width, border, positives = self.shape
        if length:
            self._band[:, 0] = np.abs(self._band[:, 0]) * (1 + shift * (width + 1))
            with calling_scipy(min(self.shape.flops, _ONE_THREAD_FLOPS)):
                if lapack.dpbtrf(self._band.T, lower=True, overwrite_ab=True)[1]:
                    return False
                if border:
                    lapack.dtbtrs(self._band.T, self._coupling.T, "L", overwrite_b=True)
            self._corner -= self._coupling @ self._coupling.T
        if border:
            self._corner[:] = signed_root(self._corner, positives)
        return True

    def solve(self, rhs: Array) -> Array:
        length, width, border, positives = self.shape
        inner, outer = rhs[:length], rhs[length:]
        if length:
            inner = blas.dtbsv(width, self._band.T, inner, lower=1)
        if border:
            outer = blas.dtrsv(self._corner.T, outer - self._coupling @ inner, trans=1)
            outer[positives:] *= -1
            outer = blas.dtrsv(self._corner.T, outer)
            inner = inner - outer @ self._coupling
        if length:
            inner = blas.dtbsv(width, self._band.T, inner, lower=1, trans=1)
        return np.concatenate([inner, outer])
