"""The primal-dual subgradient method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from ..certify.feasibility import violation_of
from ..certify.minorant import bound_where_flat
from ..engine.iterate import Dual, Iterate, Task
from ..engine.method import Method
from ..linalg.arrays import Array, largest, length
from ..model.black_box.domain import across_the_cut, enter_domain
from ..model.model import FlatModel
from ..steps import DiminishingLength, StepRule
from .shared.constraint_scales import constraint_scales
from .shared.stepping import Stepper


@dataclass(frozen=True)
class PrimalDual(Method):
    """The primal-dual subgradient method: minimises f subject to Ax = b and fᵢ(x) <= 0.

    With F = max(fᵢ, 0), and z = (x, ν, λ), it is z ← z - α T for the KKT operator of

        L = f + ν·(Ax - b) + λ·F + ρ (‖Ax - b‖² + ‖F‖²) / 2,  T = (∂L/∂x, b - Ax, -F)

    The multipliers λ only grow, so they are not dual values and are not reported.
    Boyd and Park, "Subgradient Methods", 2014, section 8.

    With `projected`, λ multiplies fᵢ itself and can fall again: `λ ← max(0, λ + α fᵢ)`. These are
    dual values. T leaves out the fᵢ < 0 whose λ is zero. Arrow, Hurwicz and Uzawa, 1958.

    Attributes:
        step: A rule from `steps` for α, which sees `‖T‖`. By default the problem is brought to unit
            size, and the lengths diminish.
        rho: The weight ρ of the augmentation.
        projected: Use the projected multiplier update.
    """

    step: StepRule | None = None
    rho: float = 1.0
    projected: bool = False
    name = "primal_dual"
    default_iterations = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("rho", 0)

    def run(self, model: FlatModel, task: Task) -> Iterator[Iterate]:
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
            is_binding = tape.is_equality | (values > 0) | ((multipliers > 0) & self.projected)
            pull = (multipliers + self.rho * residual) * is_binding
            if self.projected:
                residual = values * is_binding * units.scales / units.distance
            direction = sweep.gradient(1 / units.subgradient, pull * units.scales)
            iterate = Iterate(x, sweep.value, violation_of(sweep, values), preferred=True)
            if not direction.any() and not residual.any():
                iterate.bound = bound_where_flat(tape, x)
            if self.projected or tape.is_equality.all():
                prices = units.subgradient * multipliers * units.scales
                lagrangian = sweep.value + float(prices @ values)
                # A cone is measured by its distance, whose multiplier is not its dual value.
                duals, rows = (
                    np.full(model.program.multiplier_count, np.nan),
                    model.program.rows.size,
                )
                duals[:rows] = prices[:rows]
                iterate.dual = Dual(duals, lagrangian, units.subgradient * length(direction))
            iterate.subgradient_norm = float(np.hypot(length(direction), length(residual)))
            yield iterate
            size = iterate.step = stepper.size(iterate.subgradient_norm)
            x = x - size * units.distance * direction
            multipliers = multipliers + size * (1.0 if self.projected else units.urgency) * residual
            multipliers = np.where(tape.is_equality, multipliers, np.maximum(multipliers, 0.0))


class _Units:
    """The scales of the untuned method. They are all one until `adapt` is called."""

    def __init__(self, model: FlatModel, start: Array) -> None:
        self.model, self.start = model, start
        self.distance = self.subgradient = 1.0
        self.scales: Array | float = 1.0
        self.urgency: Array | float = 1.0

    def adapt(self, k: int, x: Array, subgradient: float, excess: Array) -> None:
        if k == 1:
            self.scales, self.subgradient = (
                constraint_scales(self.model, x, 0.1),
                subgradient or 1.0,
            )
            self.distance = max(1e-6 * max(length(x), 1.0), largest(excess * self.scales))
        self.distance = max(self.distance, length(x - self.start))
        self.subgradient += 0.01 * ((subgradient or self.subgradient) - self.subgradient)
        if k % 16 == 0 and (k <= 512 or k % 512 == 0):
            self.scales = constraint_scales(self.model, x, self.distance / max(x.size, 1) ** 0.5)
        # Violations shrink with the steps, and would leave these multipliers too small for ever.
        self.urgency = np.where(self.model.tape.is_equality, 1.0, k**0.5)
