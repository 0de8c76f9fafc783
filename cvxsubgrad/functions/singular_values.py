"""Norms of the singular values of a matrix, which arrives flattened by rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Array
from ..program.affine import Affine
from ..program.cone_form import ConeForm
from ..program.matrices import block, identity_times, trace
from .base import Norm
from .norms import Norm1

# Through the Gram matrix, singular values above this share of the largest keep ten digits.
_GRAM_ACCURACY = 1e-3


@dataclass(frozen=True)
class OfSingularValues(Norm):
    """The l1 (nuclear) or l∞ (spectral) norm of the singular values."""

    inner: Norm
    shape: tuple[int, int]

    @property
    def name(self) -> str:
        return "nuclear-norm" if self.inner == Norm1() else "spectral-norm"

    def _matrices(self, batch: Array) -> Array:
        return batch.T.reshape(-1, *self.shape)

    def _spectrum(self, batch: Array) -> Array:
        return np.linalg.svd(self._matrices(batch), compute_uv=False).T

    def _decompose(self, batch: Array) -> tuple[Array, Array, Array]:
        left, values, right = np.linalg.svd(self._matrices(batch), full_matrices=False)
        return left, values.T, right

    @staticmethod
    def _rebuild(left: Array, values: Array, right: Array) -> Array:
        return ((left * values.T[:, None, :]) @ right).reshape(len(left), -1).T

    def value(self, batch: Array) -> Array:
        return self.inner.value(self._spectrum(batch))

    def subgradient(self, batch: Array) -> Array:
        return self.evaluate(batch)[1]

    def evaluate(self, batch: Array) -> tuple[Array, Array]:
        left, values, right = self._decompose(batch)
        value, slopes = self.inner.evaluate(values)
        return value, self._rebuild(left, slopes, right)

    def prox(self, batch: Array, step: Array) -> Array:
        if self.inner == Norm1() and batch.shape[1] == 1 and min(self.shape) > 20:
            shrunk = _shrink_by_gram(batch.reshape(self.shape), float(step[0, 0]))
            if shrunk is not None:
                return shrunk.reshape(-1, 1)
        left, values, right = self._decompose(batch)
        return self._rebuild(left, self.inner.prox(values, step[: len(values)]), right)

    def prox_cost(self, size: int) -> float:
        return size * (80.0 + 0.4 * min(self.shape))

    def dual_gauge(self, dual: Array) -> Array:
        return self.inner.dual_gauge(self._spectrum(dual))

    def project_ball(self, batch: Array, radius: Array) -> Array:
        left, values, right = self._decompose(batch)
        return self._rebuild(left, self.inner.project_ball(values, radius), right)

    def extreme_point(self, dual: Array) -> Array:
        left, values, right = self._decompose(dual)
        return self._rebuild(left, self.inner.extreme_point(values), right)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        for column in range(top.size):
            if self.inner == Norm1():
                left, right = (form.symmetric(side) for side in self.shape)
                form.at_most((trace(left) + trace(right)) * 0.5, top[column])
            else:
                left, right = (identity_times(top[column], side) for side in self.shape)
            form.semidefinite(block(left, arg[:, column].reshape(self.shape), right))


def _shrink_by_gram(matrix: Array, amount: float) -> Array | None:
    """Soft-threshold singular values at half an SVD's cost; None if that would lose accuracy."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    values = np.sqrt(np.maximum(squares, TINY))
    if amount < _GRAM_ACCURACY * values[-1]:
        return None
    kept = values > amount
    basis = vectors[:, kept]
    shrunk = ((tall @ basis) * (1 - amount / values[kept])) @ basis.T
    return shrunk if tall is matrix else shrunk.T
