"""A norm of variables that must be nonnegative, as one atom."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Array
from ..sets.box import Orthant
from .base import Function


@dataclass(frozen=True)
class OnTheOrthant(Function):
    """`norm(v)` for `v >= 0`, where the norm reads only the sizes of its entries.

    Such a norm's prox keeps signs and zeros, so this one's is that of the positive part, and so is
    its conjugate. The negative part of a dual is the multiplier of the signs.
    """

    norm: Function
    domain = Orthant()
    homogeneous = True

    @property
    def name(self) -> str:
        return f"{self.norm.name} on the orthant"

    @property
    def free_steps(self) -> bool:  # type: ignore[override]
        return self.norm.free_steps

    def value(self, batch: Array) -> Array:
        return self.norm.value(batch)

    def subgradient(self, batch: Array) -> Array:
        return self.norm.subgradient(batch)

    def prox(self, batch: Array, step: Array) -> Array:
        return self.norm.prox(np.maximum(batch, 0.0), step)

    def prox_cost(self, size: int) -> float:
        return self.norm.prox_cost(size) + size

    def conjugate(self, dual: Array) -> Array:
        return self.norm.conjugate(np.maximum(dual, 0.0))

    def dual_gauge(self, dual: Array) -> Array:
        return self.norm.dual_gauge(np.maximum(dual, 0.0))

    def nearest_subgradient(self, batch: Array, wanted: Array, known: Array) -> Array:
        return np.where((batch == 0) & (known <= 0), np.minimum(wanted, 0.0), known)
