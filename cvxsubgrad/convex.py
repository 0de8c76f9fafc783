"""What functions and sets have in common: the oracles of the split view.

Every oracle works on a batch of shape `(d, k)`: `k` independent arguments of `d` entries each.
"""

import numpy as np

from .arrays import Array
from .eigenspace import Eigenspace


class Convex:
    """A closed convex function; a set counts as its indicator."""

    #: Whether `prox` takes a different step for each entry.
    free_steps = False
    #: Every entry of every subgradient lies between these.
    slopes: tuple[float, float] = (-np.inf, np.inf)
    #: What the entries of every subgradient add up to, if that is fixed.
    slope_total: float | None = None

    @property
    def name(self) -> str:
        raise NotImplementedError

    def value(self, batch: Array) -> Array:
        raise NotImplementedError

    def prox(self, batch: Array, step: Array) -> Array:
        """Minimise `f(u) + Σ (u - batch)² / (2 step)`, for a step that `tie` leaves as it is."""
        raise NotImplementedError

    def matrix_side(self, size: int) -> int:
        """The side of the eigenproblem behind `prox`, if `tracked_prox` can shorten it."""
        return 0

    def tracked_prox(self, batch: Array, step: Array, space: Eigenspace) -> Array:
        """`prox` of a single column, with the help of the eigenvectors of earlier calls."""
        raise NotImplementedError

    def prox_cost(self, size: int) -> float:
        """Rough nanoseconds for one column of `size` entries."""
        return 4.0 * size

    def conjugate(self, dual: Array) -> Array:
        """The conjugate or an upper bound on it; infinite outside its domain."""
        return np.full(dual.shape[1], np.inf)

    def dual_gauge(self, dual: Array) -> Array:
        """What to divide `dual` by to reach the conjugate's domain, where dividing can."""
        low, high = self.slopes
        gauge = np.zeros(dual.shape[1])
        if 0 < high < np.inf:
            gauge = dual.max(axis=0) / high
        if -np.inf < low < 0:
            gauge = np.maximum(gauge, dual.min(axis=0) / low)
        return gauge

    def dual_limits(self, dual: Array) -> tuple[Array | float, Array | float]:
        """A box around `dual` inside which a correction may move it."""
        return self.slopes

    def recession(self, direction: Array) -> tuple[Array, Array]:
        """The slope far along `direction`, and the part of it along which that is not finite."""
        return np.zeros(direction.shape[1]), direction

    def barrier(self, dual: Array) -> tuple[Array, Array]:
        """The nearest dual at which the domain's support function is finite, and that support."""
        raise NotImplementedError

    def tie(self, steps: Array) -> Array:
        """Similar positive steps that `prox` accepts. Products and powers of such steps are too."""
        if self.free_steps or len(steps) == 1:
            return steps
        return np.broadcast_to(steps.mean(axis=0), steps.shape)

    def pool(self, energy: Array) -> Array:
        """Like `tie`, but every entry has a say: for averaging squared sizes."""
        return self.tie(energy)
