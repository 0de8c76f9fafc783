"""One function or set, applied to a stretch of the vector `(x, Kx)`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...atoms.convex import Convex
from ...atoms.sets.base import Cone
from ...linalg import thin
from ...linalg.arrays import Array
from ..program.program import Stage


@dataclass(frozen=True)
class Term:
    """`Σ weight · function(scale · v + shift)` over the columns of `v = vector[where]`.

    None stands for ones in `weight` and `scale`, and for zeros in `shift`.
    """

    function: Convex
    where: slice
    shape: tuple[int, int]
    weight: Array | None = None
    scale: Array | None = None
    shift: Array | None = None
    #: For a term of the objective, its stage and which of the stage's columns it covers.
    source: tuple[Stage, Array] | None = None

    @property
    def restricts(self) -> bool:
        return self.function.indicator is not None

    @property
    def has_level(self) -> bool:
        """Whether the prox cuts its entries down to one common level."""
        return self.shape[1] == 1 and self.function.has_level

    def part(self, vector: Array) -> Array:
        return vector[self.where].reshape(self.shape)

    def direction(self, vector: Array) -> Array:
        return self.part(vector) if self.scale is None else self.part(vector) * self.scale

    def argument(self, vector: Array) -> Array:
        batch = self.direction(vector)
        return batch if self.shift is None else batch + self.shift

    def steps(self, metric: Array) -> Array:
        steps = 1 / self.part(metric)
        steps = steps if self.scale is None else steps * self.scale**2
        return steps if self.weight is None else steps * self.weight

    def _total(self, values: Array) -> float:
        return float(values.sum() if self.weight is None else values @ self.weight)

    def value(self, vector: Array) -> float:
        """The value at a point that a prox produced, up to rounding."""
        return self._total(self.function.value_near(self.argument(vector)))

    def tight_conjugate(self, point: Array, dual: Array) -> float:
        """The conjugate at a `dual` that is a subgradient at `point`."""
        if self.function.homogeneous:
            return self._unshifted(np.zeros(self.shape[1]), self.bare_dual(dual))
        if self.function.curvature:
            return self.conjugate(dual)
        return float(dual[self.where] @ point[self.where]) - self.value(point)

    @property
    def dual_unit(self) -> Array | float:
        """What a subgradient of the bare function is multiplied by to be one of this term."""
        unit: Array | float = 1.0 if self.scale is None else self.scale
        return unit if self.weight is None else unit * self.weight

    def bare_dual(self, dual: Array) -> Array:
        is_bare = self.scale is None and self.weight is None
        return self.part(dual) if is_bare else self.part(dual) / self.dual_unit

    def _unshifted(self, values: Array, bare: Array) -> float:
        return self._total(values if self.shift is None else values - (bare * self.shift).sum(0))

    def conjugate(self, dual: Array) -> float:
        bare = self.bare_dual(dual)
        return self._unshifted(self.function.conjugate(bare), bare)

    def domain_support(self, dual: Array, out: Array) -> float:
        """Write the nearest dual with a finite support over the domain; return that support."""
        bare, support = self.function.domain_support(self.bare_dual(dual))
        self.part(out)[:] = bare * self.dual_unit
        return self._unshifted(support, bare)

    def recession(self, direction: Array, excess: Array) -> float:
        """Return the slope far along `direction`; write the part that has no finite slope."""
        slope, outside = self.function.recession(self.direction(direction))
        self.part(excess)[:] = outside if self.scale is None else outside / self.scale
        return self._total(slope)

    def shift_size(self, dual: Array) -> float:
        """The size of the terms that the shift adds to the conjugate."""
        return (
            0.0
            if self.shift is None
            else self._total(np.abs(self.bare_dual(dual) * self.shift).sum(0))
        )

    def dual_range(self, ends: tuple[Array | float, Array | float]) -> tuple[Array, Array]:
        """Bounds on the bare function's dual as bounds on this term's."""
        if self.scale is None and self.weight is None:
            return np.asarray(ends[0]), np.asarray(ends[1])
        first, second = (end * self.dual_unit for end in ends)
        return np.minimum(first, second), np.maximum(first, second)

    @cached_property
    def dual_domain(self) -> tuple[Array, Array]:
        low, high = map(np.asarray, self.dual_range(self.function.dual_domain))
        return thin.values(low), thin.values(high)

    def prox(self, batch: Array, metric: Array) -> Array:
        scale, shift = (
            1.0 if self.scale is None else self.scale,
            0.0 if self.shift is None else self.shift,
        )
        return (self.function.prox(batch * scale + shift, self.steps(metric)) - shift) / scale

    def move_inside(self, point: Array) -> None:
        """Project the term's part of a point onto its domain, in place."""
        if (domain := self.function.indicator) is not None:
            argument = self.argument(point)
            if isinstance(domain, Cone):
                change = domain.clamp(argument) - argument
            else:
                change = domain.prox(argument, np.ones(self.shape)) - argument
            self.part(point)[:] += change if self.scale is None else change / self.scale
