"""A box cut by slabs on disjoint variables: halfspaces, slabs, simplices and capped simplices."""

import numpy as np

from ..arrays import Array
from .linear import LinearRows
from .piece import Piece
from .polyhedron import Polyhedron


class CutBox(Piece):
    def __init__(self, columns: Array, rows: LinearRows) -> None:
        self.columns, self.rows, self.box, self.count = columns, rows, rows.box, len(rows.lower)
        by_column = rows.matrix.tocsc()
        #: Each variable's slab, and its coefficient there.
        self.slab, self.gains = by_column.indices, by_column.data
        self._uncapped = bool(
            np.isfinite(self.box.lower).all()
            and np.isfinite(rows.upper).all()
            and (self.gains > 0).all()
            and (
                self.gains * (self.box.upper - self.box.lower)
                >= self._spare(rows.upper)[self.slab] * (1 - 1e-14)
            ).all()
        )
        self.costly = not self._uncapped

    @property
    def is_simplex(self) -> bool:
        """Nonnegative variables with a fixed plain sum in each slab."""
        even = np.allclose(self.gains**-2, np.bincount(self.slab)[self.slab], rtol=1e-12)
        fixed = (self.rows.lower == self.rows.upper).all()
        return bool(self._uncapped and even and fixed and not self.box.lower.any())

    @property
    def name(self) -> str:  # type: ignore[override]
        if self._uncapped:
            return "simplex"
        two_sided = np.isfinite(self.rows.lower - self.rows.upper).all()
        cut = "slab" if two_sided else "halfspace"
        cut = "hyperplane (affine set)" if (self.rows.lower == self.rows.upper).all() else cut
        limited = np.isfinite(self.box.lower).any() or np.isfinite(self.box.upper).any()
        return f"box cut by a {cut}" if limited else cut

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.slab, values, self.count)

    def _spare(self, limits: Array) -> Array:
        return limits - self._sums(self.gains * self.box.lower)

    def project(self, point: Array) -> Array:
        # Each slab's sum falls piecewise linearly with the shift along its normal.
        inside = self.box.project(point)
        wanted = np.clip(self._sums(self.gains * inside), self.rows.lower, self.rows.upper)
        shift, stride = np.zeros(self.count), np.zeros(self.count)
        low, high = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        for _ in range(200):
            terms = self.gains * inside
            excess = self._sums(terms) - wanted
            done = np.abs(excess) <= 4e-16 * (self._sums(np.abs(terms)) + np.abs(shift))
            if (done | (high - low <= 4e-16 * np.abs(shift))).all():
                break
            low, high = np.where(excess > 0, shift, low), np.where(excess > 0, high, shift)
            slope = self._sums(
                self.gains**2 * ((inside > self.box.lower) & (inside < self.box.upper))
            )
            stride = np.maximum(4 * stride, np.abs(excess))
            trial = shift + np.where(
                slope > 0, excess / np.maximum(slope, 1e-300), np.sign(excess) * stride
            )
            middle = (
                np.where(np.isfinite(low), low, high) + np.where(np.isfinite(high), high, low)
            ) / 2
            shift = np.where(done, shift, np.where((trial > low) & (trial < high), trial, middle))
            inside = self.box.project(point - shift[self.slab] * self.gains)
        return inside

    def tangent(self, directions: Array) -> Array:
        across = self._sums(self.gains * directions) * (self.rows.lower == self.rows.upper)
        return directions - across[self.slab] * self.gains

    def minimiser(self, cost: Array) -> Array | None:
        if not self._uncapped:
            return Polyhedron(self.columns, self.rows).minimiser(cost)
        rates = cost / self.gains
        order = np.lexsort((rates, self.slab))
        best = order[np.searchsorted(self.slab[order], np.arange(self.count))]
        spent = self._spare(np.where(rates[best] < 0, self.rows.upper, self.rows.lower))
        vertex = self.box.lower.copy()
        vertex[best] += np.maximum(spent, 0.0) / self.gains[best]
        return vertex
