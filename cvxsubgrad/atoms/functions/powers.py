"""Powers and concave means, each with the sign that makes it convex."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg.affine import Affine, constant, stack
from ...linalg.arrays import ROUNDING, TINY, Array
from ...linalg.roots import increasing_root, positive_root
from ...linalg.special import log_add_exp
from ..cone_form import ConeForm
from ..sets.box import Orthant
from ..sets.power import PowerCone
from .base import Function, Separable

# A root has no subgradient at zero. The slope this near to it is one up to rounding.
_NEAR_ZERO = 1e-40
# How far below the argument's size, in logarithms, a prox looks for its answer's.
_DEPTH = 60.0


@dataclass(frozen=True)
class Power(Separable):
    """`v^p` for `v >= 0`, negated if `0 < p < 1`. If `even`, `|v|^p` for every `v`."""

    p: float
    even: bool = False
    name = "power"
    smooth = True

    @property
    def domain(self) -> Orthant | None:  # type: ignore[override]
        return None if self.even else Orthant()

    @property
    def subgradient_range(self) -> tuple[float, float]:  # type: ignore[override]
        return -np.inf, (np.inf if self.p > 1 else 0.0)

    @property
    def _sign(self) -> float:
        return -1.0 if 0 < self.p < 1 else 1.0

    def entries(self, batch: Array) -> Array:
        return self._sign * np.abs(batch) ** self.p

    def subgradient(self, batch: Array) -> Array:
        if self.p > 1:
            return self.p * np.sign(batch) * np.abs(batch) ** (self.p - 1)
        return -abs(self.p) * np.maximum(batch, _NEAR_ZERO) ** (self.p - 1)

    def prox(self, batch: Array, step: Array) -> Array:
        # Solve u ± pull u^(p-1) = v for log u, with the terms of each sign on their own side.
        target = np.abs(batch) if self.even else batch
        if self.p == 1.5:
            # The usual model of market impact. The equation is a quadratic in √u.
            half, above = 0.75 * step, np.maximum(target, 0.0)
            return np.copysign((above / (half + np.sqrt(half * half + above))) ** 2, batch) + 0.0
        rate, log_pull = self.p - 1, np.log(abs(self.p) * step)
        log_above = np.log(np.maximum(target, TINY))
        log_below = np.log(np.maximum(-target, TINY))

        def shrinking(log_u: Array) -> tuple[Array, Array]:
            total = log_add_exp(log_u, log_pull + rate * log_u)
            return total - log_above, rate + (1 - rate) * np.exp(log_u - total)

        def growing(log_u: Array) -> tuple[Array, Array]:
            pushed = log_pull + rate * log_u
            left, right = log_add_exp(log_u, log_below), log_add_exp(pushed, log_above)
            return left - right, np.exp(log_u - left) - rate * np.exp(pushed - right)

        if self.p > 1:
            high = np.minimum(log_above, (log_above - log_pull) / rate)
            size = np.exp(increasing_root(shrinking, high - 1 - 1 / rate, high, high))
            return np.where(target > 0, np.copysign(size, batch), 0.0)
        balance = log_pull / (1 - rate)
        low = np.minimum(balance - 1, (log_below + 1 - log_pull) / rate)
        high = np.maximum(balance, log_above) + 1
        return np.exp(increasing_root(growing, low, high, high - 1))

    def prox_cost(self, size: int) -> float:
        return (10.0 if self.p == 1.5 else 150.0) * size

    def conjugate_entries(self, dual: Array) -> Array:
        size = np.maximum(dual, 0.0) if self.p > 1 and not self.even else np.abs(dual)
        return self._sign * (self.p - 1) * (size / abs(self.p)) ** (self.p / (self.p - 1))

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        ones = constant(np.ones(arg.shape))
        if self.p > 1:
            weight, entries = 1 / self.p, [top, ones, arg]
            if not self.even:
                form.nonnegative(arg)
        elif self.p > 0:
            weight, entries = self.p, [arg, ones, top]
        else:
            weight, entries = self.p / (self.p - 1), [arg, top, ones]
        form.within(PowerCone((weight, 1 - weight)), stack(entries))

    @property
    def smoothing(self) -> str:  # type: ignore[override]
        # At zero only a barrier tames the second derivative, and not that of a steep power.
        return "" if self.even or self.p < 1 else "diagonal"

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        first = self.p * batch ** (self.p - 1)
        return first, first * (self.p - 1) / batch

    @property
    def degree(self) -> float:
        return self.p

    @property
    def is_even(self) -> bool:  # type: ignore[override]
        return self.even

    def decomposed(self, form: ConeForm, arg: Affine) -> tuple[Affine, Function, Affine] | None:
        # The positive and the negative part each get the barrier that the whole lacks.
        if not self.even:
            return None
        above = form.variable(arg.shape)
        return constant(np.zeros(arg.shape[1])), Power(self.p), stack([above, above - arg])

    @property
    def lowers_to_the_epigraph(self) -> bool:  # type: ignore[override]
        return not 0 < self.p < 1


def prox_of_root_of_powers(power: Power, batch: Array, step: Array) -> Array:
    """Of `±(Σ |v|^p)^(1/p)`, unless that is zero. With m that root at the answer, it is the prox of
    the powers with the step `step · m^(1-p) / |p|`, so m solves an equation in one variable."""
    p, unit = power.p, np.abs(batch).max(axis=0) + step[0] * (power.p < 1) + TINY
    batch, step = batch / unit, step / unit

    def moved(log_root: Array) -> Array:
        # In units of the root, where no power overflows.
        root = np.exp(log_root)
        return power.prox(batch / root, step / (root * abs(p)))

    def equation(log_root: Array) -> tuple[Array, Array]:
        sizes, pull = np.maximum(np.abs(moved(log_root)), TINY), step * np.exp(-log_root)
        logs = p * np.log(sizes)
        total = np.logaddexp.reduce(logs, axis=0)
        rates = 1 / (1 + pull * abs(p - 1) * np.exp(logs - 2 * np.log(sizes)))
        return -total / p, (np.exp(logs - total) * rates).sum(axis=0)

    high = np.full(unit.shape, 2 * np.log(2.0 * len(batch)) / min(abs(p), 1.0))
    log_root = increasing_root(equation, high - _DEPTH, high, 0 * high)
    return moved(log_root) * np.exp(log_root) * unit


def _off_the_boundary(batch: Array) -> Array:
    return np.maximum(batch, np.maximum(_NEAR_ZERO * batch.max(axis=0), 1e-200))


@dataclass(frozen=True)
class NegGeoMean(Function):
    """`-Π vᵢ^weightᵢ`, for weights that sum to one."""

    weights: tuple[float, ...]
    name = "negative geometric mean"
    lowers_to_the_epigraph = False
    domain = Orthant()
    smooth = True
    homogeneous = True

    def value(self, batch: Array) -> Array:
        return -np.exp(np.array(self.weights) @ np.log(batch))

    def subgradient(self, batch: Array) -> Array:
        inside = _off_the_boundary(batch)
        return np.array(self.weights)[:, None] * self.value(inside) / inside

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.within(PowerCone(self.weights), stack([arg, top]))

    def prox(self, batch: Array, step: Array) -> Array:
        # With g the mean at the answer, each entry solves u² - v u = step · weight · g.
        weights = np.array(self.weights)[:, None]

        def equation(log_mean: Array) -> tuple[Array, Array]:
            push = step * weights * np.exp(log_mean)
            point = np.maximum(positive_root(batch, push), TINY)
            rates = push / (point * point + push)
            return log_mean - (weights * np.log(point)).sum(axis=0), 1 - (weights * rates).sum(
                axis=0
            )

        high = np.log(np.maximum(batch, 0.0).max(axis=0) + step[0])
        point = positive_root(
            batch, step * weights * np.exp(increasing_root(equation, high - _DEPTH, high, high))
        )
        return point * (self.conjugate(batch / step) > 0)

    def conjugate(self, dual: Array) -> Array:
        weights = np.array(self.weights)
        mean = np.exp(weights @ np.log(np.maximum(-dual, TINY) / weights[:, None]))
        return np.where((dual <= 0).all(axis=0) & (mean >= 1 - ROUNDING), 0.0, np.inf)


@dataclass(frozen=True)
class NegPMean(Function):
    """`-(Σ vᵢ^p)^(1/p)` for `v >= 0` and nonzero `p < 1`."""

    p: float
    name = "concave p-norm"
    lowers_to_the_epigraph = False
    domain = Orthant()
    smooth = True
    homogeneous = True

    def value(self, batch: Array) -> Array:
        scale = batch.max(axis=0) if self.p > 0 else batch.min(axis=0)
        return -scale * ((np.maximum(batch, TINY) / np.maximum(scale, TINY)) ** self.p).sum(
            axis=0
        ) ** (1 / self.p)

    def subgradient(self, batch: Array) -> Array:
        inside = _off_the_boundary(batch)
        return -((inside / -self.value(inside)) ** (self.p - 1))

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        parts = form.variable(arg.shape)
        form.equal(parts.sum_rows(), -top)
        means = (-top).broadcast(arg.shape).flat()
        if self.p > 0:
            weight, entries = self.p, [arg.flat(), means, parts.flat()]
        else:
            weight, entries = self.p / (self.p - 1), [arg.flat(), parts.flat(), means]
        form.within(PowerCone((weight, 1 - weight)), stack(entries))

    def prox(self, batch: Array, step: Array) -> Array:
        return prox_of_root_of_powers(Power(self.p), batch, step) * (
            self.conjugate(batch / step) > 0
        )

    def conjugate(self, dual: Array) -> Array:
        mean = -NegPMean(self.p / (self.p - 1)).value(np.maximum(-dual, 0.0))
        return np.where((dual <= 0).all(axis=0) & (mean >= 1 - ROUNDING), 0.0, np.inf)

    def prox_cost(self, size: int) -> float:
        return 1500.0 * size
