"""What the projected subgradient method and its relatives share."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from ..arrays import Array, length
from ..program.flat_objective import flat_objective
from ..program.tape import Sweep
from ..steps import StepRule
from .averaging import AveragedCuts
from .entry import across_the_cut, enter_domain
from .iterate import Iterate, Task
from .stepping import MovingTarget, Stepper

if TYPE_CHECKING:
    from ..model import Model


class Walk:
    """Evaluates iterates that are feasible by projection, and sizes the steps between them."""

    def __init__(
        self, model: Model, task: Task, rule: StepRule | None, untuned: bool = False
    ) -> None:
        """Unless the user chose the rule, a step that overflows is shortened, and subgradients
        lose the part that the equations would project away."""
        self._untuned, self._tangent = untuned or rule is None, model.region.tangent
        self.tape, self.project = model.tape, model.region.project
        self.start = self._last = enter_domain(self.tape, task.start, self.project)
        self.stepper = Stepper(rule or MovingTarget(self.start), model.sense)
        self._flat = flat_objective(model.program)
        self.cuts = AveragedCuts(model, task)

    def look(self, x: Array) -> tuple[Iterate, Array]:
        """The iterate and a subgradient. A point outside the domain is first brought back."""
        if self._flat is not None:
            value, slope, multipliers = self._flat(x)
            self._multipliers = self._flat.stages, multipliers
        if self._flat is None or (self._untuned and not value < 1e100):
            x, sweep = self._sweep_inside(x)
            value, slope = sweep.value, sweep.final_gradient()
            self._multipliers = [step.stage for step in sweep.steps], sweep.slopes
        self._last, self._value, self._slope = x, value, slope
        if self._untuned:
            slope = self._tangent(slope)
        self.norm = length(slope)
        self.stepper.see(value)
        bound, by_radius = self.cuts.bound(x)
        if not self.norm and not slope.any() and value < inf:
            bound, by_radius = value, False
        return Iterate(x, value, 0.0, bound, by_radius), slope

    def _sweep_inside(self, x: Array) -> tuple[Array, Sweep]:
        sweep = self.tape.objective_sweep(x)
        while self._untuned and sweep.blocked is None and not sweep.value < 1e100:
            if not length(x - self._last) > 1e-15 * length(x):
                raise OverflowError
            x = (x + self._last) / 2
            sweep = self.tape.objective_sweep(x)
        margin = 0.0 if sweep.blocked is None else 0.1 * length(x - self._last)
        for attempt in range(200):
            if sweep.blocked is None:
                break
            margin /= 2
            x = (
                self.project(across_the_cut(x, sweep, margin))
                if attempt < 3
                else (x + self._last) / 2
            )
            sweep = self.tape.objective_sweep(x)
        return x, sweep

    def size(self, direction: Array | None = None) -> float:
        """The step size along a direction; by default, along the last subgradient."""
        size = self.stepper.size(self.norm if direction is None else length(direction))
        self.cuts.add(size, self._last, self._value, self._slope, self._multipliers)
        return size
