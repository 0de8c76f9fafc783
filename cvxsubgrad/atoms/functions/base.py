"""The interfaces of functions, and of the families that share their oracles."""

from __future__ import annotations

import numpy as np

from ...linalg.affine import Affine
from ...linalg.arrays import ROUNDING, Array
from ...linalg.eigenspace import Eigenspace
from ..cone_form import ConeForm
from ..convex import Convex
from ..sets.base import Cone
from ..sets.box import interval_margins
from ..smoothed.base import PrimalDualIterate, Seed
from ..smoothed.intervals import Interval


class Function(Convex):
    """A convex function of each column of a batch. Equal functions are merged, so be hashable."""

    #: The closure of the domain, if that is not everything. Oracles are called only inside it.
    domain: Cone | None = None
    #: The size of argument over which the derivative turns, if the function has one of its own.
    bend = 0.0
    #: False where `lower` only approximates the epigraph, so that its dual proves nothing.
    lowers_exactly = True
    #: False where `lower` also limits how high the top can be, so that it must be a new variable.
    lowers_to_the_epigraph = True
    #: Whether `decomposed` gives a batch with the same duals as the argument.
    decomposes_in_place = False
    #: Whether its value near 1 is as small as the argument's rounding there, as a logarithm's is.
    vanishes_at_one = False
    #: Whether it reads only the sizes of its entries.
    is_even = False

    @property
    def has_prox(self) -> bool:
        return type(self).prox is not Convex.prox

    @property
    def splits(self) -> bool:
        """Whether it can be a term of the splitting method."""
        return self.has_prox

    @property
    def has_cone_form(self) -> bool:
        return type(self).lower is not Function.lower

    @property
    def indicator(self) -> Cone | None:
        return self.domain

    def value_near(self, batch: Array) -> Array:
        return self.value(batch if self.domain is None else self.domain.clamp(batch))

    def typical_argument(self, shape: tuple[int, int]) -> float:
        return self.bend

    @property
    def degree(self) -> float | None:
        """p with `f(t v) = t^p f(v)` for all t > 0, if there is one."""
        return 1.0 if self.homogeneous else 2.0 if self.curvature else None

    def variation(self, moves: Array) -> Array:
        """About how much the value changes when the entries move this far from the origin."""
        base = self.value_near(np.zeros(moves.shape))
        # The likes of relative entropy are flat where all entries move alike.
        uneven = moves if self.separable else moves * (1 - np.eye(len(moves), 1) / 2)
        changes = np.abs([self.value_near(uneven) - base, self.value_near(-moves) - base])
        return np.where(np.isfinite(changes), changes, 0.0).max(axis=0)

    def typical_subgradient(self, size: int, movable: int | None) -> float:
        if self.separable:
            return 1.0
        total = sharers = self.subgradient_sum or 1.0
        if self.has_level and movable is not None:
            sharers = max(total, min(movable, size))
        return total / (sharers * size) ** 0.5

    def evaluate(self, batch: Array) -> tuple[Array, Array]:
        """Value and subgradient together; override where they share work."""
        return self.value(batch), self.subgradient(batch)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        """Add cones to `form` that let `top` come down to `f(arg)` and no further."""
        raise NotImplementedError

    def top_copies(self, size: int) -> int:
        """About how many entries of `lower`'s cones hold the top."""
        return 1 if self.separable else size

    def decomposed(self, form: ConeForm, arg: Affine) -> tuple[Affine, Function, Affine] | None:
        """`(linear, inner, batch)` with `f(arg)` the least of `linear + inner(batch)` over new
        variables of `form`, where `inner` has a smoothed prox."""
        return None

    def after(self, inner: Function) -> Function | None:
        """This function of `inner` of each entry, as one function, if there is one."""
        return self if self.is_even and inner.is_even and inner.homogeneous else None

    def entry_range(self, level: Array, size: int) -> tuple[Array | None, Array] | None:
        """Bounds on each entry that say `f <= level`, if some do. The lower may be None."""
        ball = self.sublevel(level) if size == 1 and (level >= 0).all() else None
        return None if ball is None else (-ball[1], ball[1])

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

    def domain_support(self, dual: Array) -> tuple[Array, Array]:
        if self.domain is None:
            return np.zeros_like(dual), np.zeros(dual.shape[1])
        return self.domain.domain_support(dual)


class Separable(Function):
    """The sum of one scalar function over the entries of a column."""

    separable = free_steps = True
    #: Whether `derivatives` are the conjugate's.
    smooths_in_dual = False

    def entries(self, batch: Array) -> Array:
        raise NotImplementedError

    def conjugate_entries(self, dual: Array) -> Array:
        """The scalar conjugate, called only between the ends of `subgradient_range`."""
        return np.zeros_like(dual)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        """`lower` for the scalar function, on flat `arg` and `top` of equal size."""
        raise NotImplementedError

    def value(self, batch: Array) -> Array:
        entries = self.entries(batch)
        return entries[0] if len(batch) == 1 else np.add.reduce(entries, axis=0)

    def conjugate(self, dual: Array) -> Array:
        inside = np.clip(dual, *self.subgradient_range)
        outside = np.abs(inside - dual) > ROUNDING * np.abs(inside)
        return np.where(outside, np.inf, self.conjugate_entries(inside)).sum(axis=0)

    def recession(self, direction: Array) -> tuple[Array, Array]:
        slope = np.where(direction > 0, self.subgradient_range[1], self.subgradient_range[0])
        finite = np.isfinite(slope)
        return (np.where(finite, slope, 0.0) * direction).sum(axis=0), direction * ~finite

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        self.lower_entries(form, arg.flat(), form.shares(top, arg.shape[0]).flat())

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        """The first two derivatives of the scalar function, or of its conjugate."""
        raise NotImplementedError

    def smoothed(self, seed: Seed) -> PrimalDualIterate:
        weight, nearest = seed.weight, self.prox(seed.target, seed.weight / seed.preconditioner)

        def weighted(batch: Array) -> tuple[Array, Array]:
            if self.smooths_in_dual:
                first, second = self.derivatives(batch / weight)
                return first, second / weight
            first, second = self.derivatives(batch)
            return first * weight, second * weight

        derivatives = None if self.homogeneous else weighted
        if self.smooths_in_dual:
            low, high = self.subgradient_range
            return Interval(seed, nearest, (low * weight, high * weight), derivatives, in_dual=True)
        return Interval(
            seed, nearest, (-np.inf if self.domain is None else 0.0, np.inf), derivatives
        )


class Kinked(Separable):
    """Linear on each side of zero, with the ends of `subgradient_range` as its slopes."""

    homogeneous = smooths_in_dual = True
    smoothing = "diagonal"

    def screens(self, shape: tuple[int, int], of_variables: bool) -> bool:
        return True

    def dual_margins(self, batch: Array, dual: Array) -> tuple[Array, Array]:
        return interval_margins(dual, *self.subgradient_range, batch == 0)

    def flat_range(self, batch: Array, dual: Array, known: Array) -> tuple[Array, Array, Array]:
        below, above = (np.abs(dual - slope) <= 1e-9 for slope in self.subgradient_range)
        return np.where(above, 0, -np.inf), np.where(above, np.inf, 0), above | below


class Levelled(Function):
    """A function of the highest entries, which is flat in those below their level."""

    has_level = homogeneous = free_steps = True

    def screens(self, shape: tuple[int, int], of_variables: bool) -> bool:
        return shape[1] == 1 and not of_variables

    def flat_range(self, batch: Array, dual: Array, known: Array) -> tuple[float, float, Array]:
        resting = np.abs(dual) <= 1e-11
        return -np.inf, batch[~resting & known].min(initial=batch[known].max()), resting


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
