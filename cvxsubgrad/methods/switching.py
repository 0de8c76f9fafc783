"""The subgradient method for inequality constraints.

Boyd and Park, "Subgradient Methods", 2014, sections 5.2 and 7.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..arrays import length
from ..engine.iterate import Iterate, Task
from ..engine.oracle import Oracle
from ..engine.stepping import MovingTarget, Stepper, needs_values
from ..steps import StepRule
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Switching(Method):
    """A step on the objective at a feasible point, and on the most violated constraint elsewhere.

    With a `margin` ε the second kind has Polyak's size `(violation + ε) / ‖g‖²`. Without one it
    follows `step`: so `ConstantLength(ε R)` under `norm(x) <= R` is Shor's method on a ball.
    Linear equations are kept by projection.
    """

    step: StepRule | None = None
    margin: float | None = None
    name = "switching"
    default_iterations = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("margin", 0)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle = Oracle(model)
        x = last_feasible = oracle.start(task.start)
        target = MovingTarget(x)
        stepper = Stepper(self.step or target, model.sense)
        follows_rule = self.margin is None and self.step is not None and not needs_values(self.step)
        stride = overshoot = 0.0
        while True:
            answer = oracle.ask(x)
            yield oracle.iterate(answer)
            if answer.normal is None or self.step is not None:
                stepper.see(answer.value, counts=answer.normal is None)
            direction = answer.slope if answer.normal is None else answer.normal
            norm = length(direction)
            if not norm:
                return
            if answer.normal is None:
                if stepper.state.idle and length(x - last_feasible) < 0.05 * stride:
                    # The constraints undid nearly all of the last step, so it was too long.
                    target.depth /= 2
                size, last_feasible = stepper.size(norm), x
                stride = size * norm
                overshoot = min(stride, 10 * overshoot) if overshoot else stride
            elif follows_rule:
                size = stepper.size(norm)
            else:
                # Going a little past the boundary ends a run of these steps in finite time.
                overshoot *= 0.98
                untuned = 0.1 * (answer.excess + overshoot * norm)
                size = (answer.excess + (untuned if self.margin is None else self.margin)) / norm**2
            x = oracle.settle(x - size * direction)
