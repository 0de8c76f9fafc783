"""The primal-dual subgradient method on the augmented Lagrangian.

Boyd and Park, "Subgradient Methods", 2014, section 8, with the multiplier update of section 8.3.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import largest, length
from ..engine.constraint_scales import constraint_scales
from ..engine.entry import across_the_cut, enter_domain
from ..engine.iterate import Dual, Iterate, Task
from ..engine.stepping import Stepper
from ..steps import StepRule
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
        x = start = enter_domain(tape, task.start, lambda point: point)
        stepper = Stepper(
            self.step or (lambda state: 0.3 / (state.k**0.5 * state.norm)), model.sense
        )
        multipliers, scales = np.zeros(tape.owners.size), np.ones(tape.owners.size)
        gain = reach = 1.0
        if self.step is None:
            scales, gain, reach = constraint_scales(model, x), 0.0, 1e-6 * max(length(x), 1.0)
        while True:
            sweep = tape.sweep(x)
            if sweep.blocked is not None:
                x = across_the_cut(x, sweep, 0.01 * reach / max(stepper.state.k, 1) ** 0.5)
                yield Iterate(x, inf, inf)
                continue
            values = sweep.constraints()
            residual = np.where(tape.is_equality, values, np.maximum(values, 0.0)) * scales
            if self.step is None:
                reach = max(reach, length(x - start), largest(residual))
                gain = (
                    0.99 * gain + 0.01 * length(sweep.gradient())
                    if gain
                    else length(sweep.gradient()) or 1.0
                )
            residual /= reach
            pull = (multipliers + self.rho * residual) * scales * (tape.is_equality | (values > 0))
            direction = sweep.gradient(1 / gain, pull)
            iterate = Iterate(x, sweep.value, sweep.violation(values))
            if not direction.any() and not residual.any():
                iterate.bound = sweep.value
            if tape.is_equality.all():
                prices = gain * multipliers * scales
                iterate.dual = Dual(
                    prices, sweep.value + float(prices @ values), gain * length(direction)
                )
            yield iterate
            stepper.see(sweep.value)
            size = stepper.size(float(np.hypot(length(direction), length(residual))))
            x, multipliers = x - size * reach * direction, multipliers + size * residual
