"""Sets given by limits on each entry."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, weighted_sum
from .base import Cone, Set


class Box(Set):
    """`lower <= point <= upper`, with infinite limits allowed."""

    name = "box"
    free_steps = True

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self._has_lower, self._has_upper = np.isfinite(lower), np.isfinite(upper)
        self._any_lower, self._any_upper = self._has_lower.any(), self._has_upper.any()

    def project(self, batch: Array) -> Array:
        if not self._any_lower:
            return np.minimum(batch, self.upper)
        raised = np.maximum(batch, self.lower)
        return np.minimum(raised, self.upper, out=raised) if self._any_upper else raised

    def minimiser(self, cost: Array) -> Array | None:
        idle = self.project(np.zeros_like(cost))
        point = np.where(cost > 0, self.lower, np.where(cost < 0, self.upper, idle))
        return point if np.isfinite(point).all() else None

    def conjugate(self, dual: Array) -> Array:
        return weighted_sum(dual, np.where(dual > 0, self.upper, self.lower))

    def dual_limits(self, dual: Array) -> tuple[Array, Array]:
        return np.where(self._has_lower, -np.inf, 0.0), np.where(self._has_upper, np.inf, 0.0)

    def recession(self, direction: Array) -> tuple[Array, Array]:
        return np.zeros(direction.shape[1]), np.clip(direction, *self.dual_limits(direction))

    def barrier(self, dual: Array) -> tuple[Array, Array]:
        return super().barrier(np.clip(dual, *self.dual_limits(dual)))


ANYWHERE = Box(np.full((1, 1), -np.inf), np.full((1, 1), np.inf))


@dataclass(frozen=True)
class Orthant(Cone):
    """Entries from position `first` on are nonnegative; those before it are free."""

    first: int = 0
    name = "orthant"
    free_steps = True

    def project(self, batch: Array) -> Array:
        point = np.maximum(batch, 0.0)
        point[: self.first] = batch[: self.first]
        return point

    def inward(self, size: int) -> Array:
        return (np.arange(size) >= self.first).astype(float)[:, None]
