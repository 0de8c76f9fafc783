"""Quadratics and their close relatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg.affine import Affine, constant, stack
from ...linalg.arrays import ROUNDING, TINY, Array
from ...linalg.roots import increasing_root
from ..cone_form import ConeForm
from ..sets.box import Orthant
from ..sets.second_order import RotatedCone
from .base import Function, Norm, Separable
from .maxima import Pos
from .norms import Norm1, Norm2


@dataclass(frozen=True)
class SumSquares(Separable):
    name = "sum of squares"
    is_even = True
    smoothing = "diagonal"
    curvature = 2.0
    smooth = True

    def entries(self, batch: Array) -> Array:
        return batch * batch

    def subgradient(self, batch: Array) -> Array:
        return 2 * batch

    def prox(self, batch: Array, step: Array) -> Array:
        return batch / (1 + 2 * step)

    def conjugate_entries(self, dual: Array) -> Array:
        return dual * dual / 4

    def sublevel(self, level: Array) -> tuple[Norm, Array]:
        return Norm2(), np.sqrt(level)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.within(RotatedCone(), stack([top, constant(np.full(top.shape, 0.5)), arg]))

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        return 2 * batch, np.full(batch.shape, 2.0)

    def after(self, inner: Function) -> Function | None:
        return SquaredHinge() if inner == Pos() else super().after(inner)


@dataclass(frozen=True)
class SquaredHinge(Separable):
    """`max(v, 0)²`."""

    name = "squared hinge"
    smoothing = "diagonal"
    smooths_in_dual = smooth = True
    subgradient_range = (0.0, np.inf)
    degree = 2.0

    def entries(self, batch: Array) -> Array:
        return np.maximum(batch, 0.0) ** 2

    def subgradient(self, batch: Array) -> Array:
        return 2 * np.maximum(batch, 0.0)

    def prox(self, batch: Array, step: Array) -> Array:
        return np.minimum(batch, batch / (1 + 2 * step))

    def conjugate_entries(self, dual: Array) -> Array:
        return dual * dual / 4

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        above = form.variable(arg.shape)
        form.at_most(arg, above)
        SumSquares().lower(form, above, top)

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        return batch / 2, np.full(batch.shape, 0.5)

    def screens(self, shape: tuple[int, int], of_variables: bool) -> bool:
        return not of_variables

    def flat_range(self, batch: Array, dual: Array, known: Array) -> tuple[float, float, Array]:
        return -np.inf, 0.0, (batch < 0) | ~known


@dataclass(frozen=True)
class Huber(Separable):
    """`v²` up to `|v| = width`, and linear from there on."""

    width: float
    name = "Huber"
    is_even = True
    smoothing = "diagonal"
    smooths_in_dual = True
    smooth = True

    @property
    def subgradient_range(self) -> tuple[float, float]:  # type: ignore[override]
        return -2 * self.width, 2 * self.width

    def entries(self, batch: Array) -> Array:
        inner = np.clip(batch, -self.width, self.width)
        return inner * (2 * batch - inner)

    def subgradient(self, batch: Array) -> Array:
        return 2 * np.clip(batch, -self.width, self.width)

    def prox(self, batch: Array, step: Array) -> Array:
        return batch - step * self.subgradient(batch / (1 + 2 * step))

    def conjugate_entries(self, dual: Array) -> Array:
        return dual * dual / 4

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        inner, outer = form.variable(arg.shape), form.variable(arg.shape)
        Norm1().lower_entries(form, arg - inner, outer)
        SumSquares().lower(form, inner, top - outer * (2 * self.width))

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        return batch / 2, np.full(batch.shape, 0.5)


@dataclass(frozen=True)
class QuadOverLin(Function):
    """`‖v‖² / y` of columns `(v, y)`, where `v` has `size` entries."""

    size: int
    name = "quadratic over linear"
    smooth = True
    homogeneous = True

    @property
    def domain(self) -> Orthant:  # type: ignore[override]
        return Orthant(self.size)

    def value(self, batch: Array) -> Array:
        squares = (batch[:-1] ** 2).sum(axis=0)
        return np.where(squares == 0, 0.0, squares / batch[-1])

    def subgradient(self, batch: Array) -> Array:
        ratio = np.where(batch[:-1] == 0, 0.0, batch[:-1] / batch[-1])
        return np.vstack([2 * ratio, -(ratio**2).sum(axis=0)])

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.within(RotatedCone(), stack([top, arg[-1] * 0.5, arg[:-1]]))

    def prox(self, batch: Array, step: Array) -> Array:
        # With v shrunk by y / (y + 2 step), the new y solves y - y₀ = step ‖v‖² / (y + 2 step)².
        squares, given = (batch[:-1] ** 2).sum(axis=0) / step[0] ** 2, batch[-1] / step[0]
        low = np.maximum(given, 0.0)
        unit = low + np.minimum(np.cbrt(squares), squares / 4) + TINY

        def equation(share: Array) -> tuple[Array, Array]:
            pull = squares / (share * unit + 2) ** 2
            return share - (given + pull) / unit, 1 + 2 * pull / (share * unit + 2)

        y = unit * increasing_root(equation, low / unit, np.ones(low.shape), low / unit)
        y = np.where(given + squares / 4 > 0, np.maximum(y, 0.0), 0.0)
        return np.vstack([batch[:-1] * (y / (y + 2)), y * step[0]])

    def conjugate(self, dual: Array) -> Array:
        least = (dual[:-1] ** 2).sum(axis=0) / 4
        return np.where(least * (1 - ROUNDING) <= -dual[-1], 0.0, np.inf)
