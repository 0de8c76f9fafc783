"""What the projected subgradient method and its relatives share."""

from __future__ import annotations

from itertools import islice
from math import inf

from ...certify.minorant import bound_where_flat
from ...engine.iterate import Iterate, Task
from ...linalg.arrays import Array, length
from ...model.black_box.domain import backtracked, enter_domain, follow_cuts
from ...model.black_box.flat_objective import flat_objective
from ...model.black_box.tape import Sweep
from ...model.model import FlatModel
from ...steps import StepRule
from .averaging import AveragedCuts
from .stepping import MovingTarget, Stepper


class Walk:
    """Evaluates iterates that are feasible by projection, and sizes the steps between them."""

    def __init__(
        self, model: FlatModel, task: Task, rule: StepRule | None, untuned: bool = False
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
            value, subgradient, multipliers = self._flat(x)
            self._multipliers = self._flat.stages, multipliers
        if self._flat is None or (self._untuned and not value < 1e100):
            x, sweep = self._sweep_inside(x)
            value, subgradient = sweep.value, sweep.final_gradient()
            self._multipliers = [step.stage for step in sweep.steps], sweep.subgradients
        self._last, self._value, self._subgradient = x, value, subgradient
        if self._untuned:
            subgradient = self._tangent(subgradient)
        self.norm = length(subgradient)
        self.stepper.see(value)
        bound, by_radius = self.cuts.bound(x)
        if not self.norm and not subgradient.any() and value < inf:
            bound, by_radius = bound_where_flat(self.tape, x), False
        self._iterate = Iterate(x, value, 0.0, bound, by_radius, subgradient_norm=self.norm)
        self._iterate.is_measured = not self.tape.constrained
        return self._iterate, subgradient

    def _sweep_inside(self, x: Array) -> tuple[Array, Sweep]:
        evaluate, stride = self.tape.objective_sweep, length(x - self._last)
        x, sweep = follow_cuts(evaluate, x, self.project, (stride / 20, stride / 40, stride / 80))
        retreat = islice(backtracked(x, self._last), 1, None)
        while sweep.blocked is not None or (self._untuned and not sweep.value < 1e100):
            if (nearer := next(retreat, None)) is None:
                raise OverflowError
            x, sweep = nearer, evaluate(nearer)
        return x, sweep

    def size(self, direction: Array | None = None) -> float:
        """The step size along a direction; by default, along the last subgradient."""
        size = self.stepper.size(self.norm if direction is None else length(direction))
        self._iterate.step = size
        self.cuts.add(size, self._last, self._value, self._subgradient, self._multipliers)
        return size
