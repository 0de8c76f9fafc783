"""A quadratic form that keeps its matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg.affine import Affine, stack
from ...linalg.arrays import Array, SparseMatrix
from ...linalg.semidefinite_roots import root_of
from ..cone_form import ConeForm
from .base import Function
from .quadratics import SumSquares


@dataclass(frozen=True, eq=False)
class QuadraticForm(Function):
    """`vᵀCv` of one column, for a semidefinite C with ones on its diagonal."""

    matrix: Array | SparseMatrix
    name = "quadratic form"
    smooth = True
    degree = 2.0
    # It needs no prox, since its matrix goes into the methods' own steps.
    splits = True
    smoothing = "diagonal"

    def value(self, batch: Array) -> Array:
        return self.evaluate(batch)[0]

    def subgradient(self, batch: Array) -> Array:
        return 2 * (self.matrix @ batch)

    def evaluate(self, batch: Array) -> tuple[Array, Array]:
        gradient = self.subgradient(batch)
        return np.maximum((batch * gradient).sum(axis=0) / 2, 0.0), gradient

    def variation(self, moves: Array) -> Array:
        return (moves * moves).sum(axis=0)

    def conjugate(self, dual: Array) -> Array:
        return np.where(dual.any(axis=0), np.inf, 0.0)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        blocks = root_of(self.matrix)
        assert blocks is not None
        SumSquares().lower(form, stack([arg[at].premultiplied(rows) for rows, at in blocks]), top)
