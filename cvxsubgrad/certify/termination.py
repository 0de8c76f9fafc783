"""What the statuses promise, as pure functions. Every method's claims pass through these.

Each test compares a quantity with the terms that it is made of. So multiplying a row, a variable
or the objective by a positive number changes no verdict, save where 1 caps a floor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, log1p

import numpy as np

from ..linalg.arrays import ROUNDING, TINY, Array, is_within

#: The share of its variables' own size that a row without a constant is judged against.
ROW_FLOOR = 1e-2
#: The objective's floor is its change when its data moves by this share.
OBJECTIVE_FLOOR = 1e-4
#: Gaps below its change at this share, some fifty units in the last place, are rounding.
VALUE_ROUNDING = 1e-14
#: A ray must hold by this share of its terms, which is well beyond what it is forgiven.
RESOLUTION = 10 * ROUNDING
#: A point with this violation counts as feasible for `unbounded`, so `infeasible` must rule it out.
AS_GOOD_AS_FEASIBLE = 1e-9


def relative_violation(
    excess: Array, terms: Array, floors: Array | float, sides: Array | float
) -> Array:
    """`excess / min(max(terms, floor), sides)`, row by row.

    `terms` is `Σ |coefficient · entry| + |constant|`, and `sides` is the larger of 1 and the
    largest entry on either side of the whole constraint.
    """
    return excess / np.maximum(np.minimum(np.maximum(terms, floors), sides), TINY)


def is_rounding(residual: Array, terms: Array) -> Array:
    """`|residual| <= 1e-13 · terms`: a change of that share in each term would cancel it."""
    return is_within(residual, ROUNDING, terms)


@dataclass(frozen=True)
class Tolerance:
    tol: float
    #: How far the objective moves when its data moves by a share. It is called only if needed.
    variation: Callable[[float], float]

    @cached_property
    def _levels(self) -> tuple[float, float]:
        floor = self.variation(OBJECTIVE_FLOOR)
        # Rounding moves a value in proportion, save at the very edge of a root's domain.
        in_proportion = floor * VALUE_ROUNDING / OBJECTIVE_FLOOR
        resolution = min(self.variation(VALUE_ROUNDING), in_proportion, self.tol)
        return max(self.tol * min(floor, 1.0), resolution), resolution

    def allowed_gap(self, value: float, bound: float) -> float:
        """`tol · |f*|`, for the least favourable f* between the two.

        If both are within `tol · floor` of zero, that is allowed instead. So the floor ends a
        problem whose f* is as good as zero, and loosens no other.
        """
        least = min(abs(value), abs(bound)) if value * bound > 0 else 0.0
        if least >= 1 or not isfinite(value - bound):
            return self.tol * least
        zero, resolution = self._levels
        return zero if max(abs(value), abs(bound)) <= zero else max(self.tol * least, resolution)

    def gap_is_closed(self, value: float, bound: float, violation: float, shortfall: float) -> bool:
        """Whether a proved `bound` earns `optimal`.

        `shortfall` is `Σ |multiplier| · excess`, the first-order estimate of how far the violation
        has brought `value` below f*. It may take half of the gap.
        """
        if not (violation <= self.tol and abs(value - bound) <= self.tol * max(1.0, abs(value))):
            return False
        width = max(abs(value - bound), 2 * shortfall)
        least = min(abs(value), abs(bound)) if value * bound > 0 else 0.0
        if width <= self.tol * least or least >= 1:
            return width <= self.tol * least
        # The floor is for an f* that may be zero, and not for one that is known to be small. A
        # point that beats zero shows that. So does a bound, but rounding can put one just above.
        resolution = self._levels[1]
        beats_zero = least > 0 and value + 2 * shortfall < -resolution
        may_be_zero = least <= width and not beats_zero
        return width <= (self.allowed_gap(value, bound) if may_be_zero else resolution)

    def residuals_pass(
        self,
        value: float,
        dual_value: float,
        overshoot: float,
        violation: float,
        shortfall: float,
        dual_residual: float,
    ) -> bool:
        """Whether an infeasible dual point earns `optimal`, in a run that has no bound.

        `overshoot` is how far its residual may have brought `dual_value` above f*.
        """
        estimate = value - abs(value - dual_value) - overshoot
        return dual_residual <= self.tol and self.gap_is_closed(
            value, estimate, violation, shortfall
        )

    @property
    def waits_for_duals(self) -> bool:
        """A tolerance looser than the default asks for speed, and not for settled dual values."""
        return self.tol <= 1e-5

    def duals_have_settled(self, changes: Array, sizes: Array, worth: Array, value: float) -> bool:
        """Whether each constraint's multipliers have moved by at most `100 tol` of their largest.

        One whose multipliers times its terms are `worth` less than the gap is as good as inactive.
        This decides when to stop, and never what to claim.
        """
        return bool(
            ((changes <= 100 * self.tol * sizes) | (worth <= self.allowed_gap(value, value))).all()
        )

    def scale(self, optimum: float, doubt: float = 0.0) -> float:
        """What errors are relative to, for an `optimum` that is known to within `doubt`."""
        zero = self._levels[0]
        return abs(optimum) if abs(optimum) > max(zero, doubt) else zero / self.tol or 1.0


class LogarithmicTolerance(Tolerance):
    """For the logarithm of an objective, in which a relative error is an absolute one."""

    def allowed_gap(self, value: float, bound: float) -> float:
        return log1p(self.tol)

    def gap_is_closed(self, value: float, bound: float, violation: float, shortfall: float) -> bool:
        return violation <= self.tol and max(abs(value - bound), 2 * shortfall) <= log1p(self.tol)

    def scale(self, optimum: float, doubt: float = 0.0) -> float:
        return 1.0
