"""The interfaces of functions, and of the families that share their oracles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import ROUNDING, Array
from ..convex import Convex
from ..eigenspace import Eigenspace
from ..sets.base import Cone

if TYPE_CHECKING:
    from ..program.affine import Affine
    from ..program.cone_form import ConeForm


class Function(Convex):
    """A convex function of each column of a batch. Equal functions are merged, so be hashable."""

    #: The closure of the domain, if that is not everything. Oracles are called only inside it.
    domain: Cone | None = None
    #: Differentiable throughout the interior of the domain.
    smooth = False
    #: Positively homogeneous of degree one.
    homogeneous = False
    #: The size of argument over which the slope turns, if the function has one of its own.
    bend = 0.0
    #: False where `lower` only approximates the epigraph, so that its dual proves nothing.
    lowers_exactly = True

    @property
    def has_prox(self) -> bool:
        return type(self).prox is not Convex.prox

    @property
    def has_cone_form(self) -> bool:
        return type(self).lower is not Function.lower

    def subgradient(self, batch: Array) -> Array:
        raise NotImplementedError

    def evaluate(self, batch: Array) -> tuple[Array, Array]:
        """Value and subgradient together; override where they share work."""
        return self.value(batch), self.subgradient(batch)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        """Add cones to `form` that let `top` come down to `f(arg)` and no further."""
        raise NotImplementedError

    def sublevel(self, level: Array) -> tuple[Norm, Array] | None:
        """The norm and radii of the ball `{f <= level}`, if it is one."""
        return None

    def recession(self, direction: Array) -> tuple[Array, Array]:
        if not self.homogeneous:
            return super().recession(direction)
        inside = direction if self.domain is None else self.domain.project(direction)
        slope = self.value(inside)
        finite = np.isfinite(slope)
        return np.where(finite, slope, 0.0), direction - inside * finite

    def barrier(self, dual: Array) -> tuple[Array, Array]:
        if self.domain is None:
            return np.zeros_like(dual), np.zeros(dual.shape[1])
        return self.domain.barrier(dual)


class Separable(Function):
    """The sum of one scalar function over the entries of a column."""

    free_steps = True

    def entries(self, batch: Array) -> Array:
        raise NotImplementedError

    def conjugate_entries(self, dual: Array) -> Array:
        """The scalar conjugate, called only between the `slopes`."""
        return np.zeros_like(dual)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        """`lower` for the scalar function, on flat `arg` and `top` of equal size."""
        raise NotImplementedError

    def value(self, batch: Array) -> Array:
        entries = self.entries(batch)
        return entries[0] if len(batch) == 1 else np.add.reduce(entries, axis=0)

    def conjugate(self, dual: Array) -> Array:
        inside = np.clip(dual, *self.slopes)
        outside = np.abs(inside - dual) > ROUNDING * np.abs(inside)
        return np.where(outside, np.inf, self.conjugate_entries(inside)).sum(axis=0)

    def recession(self, direction: Array) -> tuple[Array, Array]:
        slope = np.where(direction > 0, self.slopes[1], self.slopes[0])
        finite = np.isfinite(slope)
        return (np.where(finite, slope, 0.0) * direction).sum(axis=0), direction * ~finite

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        self.lower_entries(form, arg.flat(), form.shares(top, arg.shape[0]).flat())


class Norm(Function):
    """A norm. Its `dual_gauge` is the dual norm."""

    homogeneous = True

    def project_ball(self, batch: Array, radius: Array) -> Array:
        raise NotImplementedError

    def tracked_ball(self, batch: Array, radius: Array, space: Eigenspace) -> Array:
        """What `tracked_prox` is to `prox`, for `project_ball`."""
        raise NotImplementedError

    def extreme_point(self, dual: Array) -> Array:
        """A point of the unit ball with the greatest `dual · point`."""
        raise NotImplementedError

    def conjugate(self, dual: Array) -> Array:
        return np.where(self.dual_gauge(dual) > 1 + ROUNDING, np.inf, 0.0)

    def sublevel(self, level: Array) -> tuple[Norm, Array]:
        return self, level
