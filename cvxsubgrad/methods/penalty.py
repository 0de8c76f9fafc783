"""Penalty methods: subgradient steps on the objective plus a price on the violations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import length
from ..engine.constraint_scales import constraint_scales
from ..engine.entry import enter_domain
from ..engine.iterate import Iterate, Task
from ..engine.stepping import MovingTarget, Stepper
from ..steps import StepRule
from .base import Method
from .cfm import deflected

if TYPE_CHECKING:
    from ..model import Model

_STAGE = 400
_GROWTH = 3.0


@dataclass(frozen=True)
class Penalty(Method):
    """Minimise `f + weight Σ vᵢ` over the violations `v`, or `f + weight Σ vᵢ²` if `squared`.

    A stage of 400 steps that ends infeasible triples the weight, and the next starts from its best
    point. Without a `step`, the violations are scaled and the directions deflected as in `CFM`.
    """

    step: StepRule | None = None
    squared: bool = False
    weight: float | None = None
    name = "penalty"
    default_iterations = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("weight", 1e-300)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        tape, tuned = model.tape, self.step is not None
        x = anchor = enter_domain(tape, task.start, lambda point: point)
        scales = np.ones(tape.owners.size) if tuned else constraint_scales(model, x)
        weight = self.weight or (1.0 if tuned else length(tape.objective(x)[1]) or 1.0)
        target, direction = MovingTarget(x), np.zeros(x.size)
        stepper = Stepper(self.step or target, model.sense)
        best, best_penalty, entry_penalty = Iterate(x, inf), 0.0, inf
        while True:
            sweep = tape.sweep(x)
            if sweep.blocked is not None:
                x = (x + anchor) / 2
                continue
            values, anchor = sweep.constraints(), x
            excess = np.where(tape.is_equality, values, np.maximum(values, 0.0)) * scales
            penalty = float(excess @ excess if self.squared else np.abs(excess).sum())
            slope = sweep.gradient(
                1.0, weight * scales * (2 * excess if self.squared else np.sign(excess))
            )
            iterate = Iterate(x, sweep.value, sweep.violation(values))
            if not slope.any():
                iterate.bound = sweep.value + weight * penalty
            yield iterate
            stepper.see(sweep.value + weight * penalty)
            if not stepper.state.idle:
                best, best_penalty = iterate, penalty
            if entry_penalty == inf:
                entry, entry_penalty = iterate, penalty
            # A weight that is too small lets the penalised objective fall without end.
            runaway = not tuned and best_penalty > 1e3 * max(entry_penalty, 1.0 + length(entry.x))
            if runaway or (stepper.state.k % _STAGE == 0 and best.violation > task.tol):
                if runaway:
                    best, best_penalty, target.depth = entry, entry_penalty, 0.0
                target.depth = max(target.depth, weight * best_penalty) if not runaway else 0.0
                weight *= _GROWTH
                x, stepper.state.best, entry_penalty = best.x, inf, inf
                target.forget()
                continue
            direction = slope if tuned else deflected(slope, direction, 1.5)
            x = x - stepper.size(length(direction)) * direction
