"""The ball of any norm."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..eigenspace import Eigenspace
from .base import Set

if TYPE_CHECKING:
    from ..functions.base import Norm


class Ball(Set):
    """Columns whose norm is at most their radius."""

    def __init__(self, norm: Norm, radius: Array) -> None:
        self.norm, self.radius = norm, radius

    @property
    def name(self) -> str:
        return f"{self.norm.name} ball"

    def project(self, batch: Array) -> Array:
        return self.norm.project_ball(batch, self.radius)

    def matrix_side(self, size: int) -> int:
        return self.norm.matrix_side(size)

    def tracked_prox(self, batch: Array, step: Array, space: Eigenspace) -> Array:
        return self.norm.tracked_ball(batch, self.radius, space)

    def minimiser(self, cost: Array) -> Array:
        return -self.radius * self.norm.extreme_point(cost)

    def conjugate(self, dual: Array) -> Array:
        return self.radius * self.norm.dual_gauge(dual)

    def dual_gauge(self, dual: Array) -> Array:
        return np.zeros(dual.shape[1])
