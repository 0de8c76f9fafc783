"""The primal-dual subgradient method on the augmented Lagrangian.

Boyd and Park, "Subgradient Methods", 2014, section 8, with the multiplier update of section 8.3.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, largest, length
from ..engine.constraint_scales import constraint_scales
from ..engine.entry import across_the_cut, enter_domain
from ..engine.iterate import Dual, Iterate, Task
from ..engine.stepping import Stepper
from ..steps import DiminishingLength, StepRule
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class PrimalDual(Method):
    """`z ← z - α T`, where `z` is the point with the multipliers and `T` is the KKT operator.

    Step rules see `‖T‖`. The multipliers of inequalities only grow, so they are not dual values
    and are not reported. Without a `step` the objective, the constraints and the distance from
    the start are brought to unit size.
    """

    step: StepRule | None = None
    rho: float = 1.0
    name = "primal_dual"
    default_iterations = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("rho", 0)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        tape = model.tape
        x = enter_domain(tape, task.start, lambda point: point)
        stepper = Stepper(self.step or DiminishingLength(0.3), model.sense)
        units, multipliers = _Units(model, x), np.zeros(tape.owners.size)
        while True:
            sweep = tape.sweep(x)
            if sweep.blocked is not None:
                yield Iterate(x, inf, inf)
                x = across_the_cut(x, sweep, 0.01 * units.distance / (stepper.state.k + 1) ** 0.5)
                continue
            stepper.see(sweep.value)
            values = sweep.constraints()
            excess = np.where(tape.is_equality, values, np.maximum(values, 0.0))
            if self.step is None:
                units.adapt(stepper.state.k, x, length(sweep.gradient()), excess)
            residual = excess * units.scales / units.distance
            pull = (multipliers + self.rho * residual) * (tape.is_equality | (values > 0))
            direction = sweep.gradient(1 / units.slope, pull * units.scales)
            iterate = Iterate(x, sweep.value, sweep.violation(values))
            if not direction.any() and not residual.any():
                iterate.bound = sweep.value
            if tape.is_equality.all():
                prices = units.slope * multipliers * units.scales
                lagrangian = sweep.value + float(prices @ values)
                iterate.dual = Dual(prices, lagrangian, units.slope * length(direction))
            yield iterate
            size = stepper.size(float(np.hypot(length(direction), length(residual))))
            x = x - size * units.distance * direction
            multipliers = multipliers + size * units.urgency * residual


class _Units:
    """The scales of the untuned method. They are all one until `adapt` is called."""

    def __init__(self, model: Model, start: Array) -> None:
        self.model, self.start = model, start
        self.distance = self.slope = 1.0
        self.scales: Array | float = 1.0
        self.urgency: Array | float = 1.0

    def adapt(self, k: int, x: Array, slope: float, excess: Array) -> None:
        if k == 1:
            self.scales, self.slope = constraint_scales(self.model, x, 0.1), slope or 1.0
            self.distance = max(1e-6 * max(length(x), 1.0), largest(excess * self.scales))
        self.distance = max(self.distance, length(x - self.start))
        self.slope += 0.01 * ((slope or self.slope) - self.slope)
        if k % 16 == 0 and (k <= 512 or k % 512 == 0):
            self.scales = constraint_scales(self.model, x, self.distance / max(x.size, 1) ** 0.5)
        # Violations shrink with the steps, and would leave these multipliers too small for ever.
        self.urgency = np.where(self.model.tape.is_equality, 1.0, k**0.5)
