"""The subgradient method, projected where there are sets.

Boyd and Park, "Subgradient Methods", 2014, sections 2, 3.4 and 6.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..engine.iterate import Iterate, Task
from ..engine.walk import Walk
from ..steps import StepRule
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Subgradient(Method):
    """`x ← Π(x - α g)`. With `average`, the points reported are the running means of these."""

    step: StepRule | None = None
    average: bool = False
    name = "subgradient"
    needs = (needs.projection,)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        walk = Walk(model, task, self.step)
        # Steps back into a domain are not the ones that Boyd's bound (4) adds up.
        radius = None if model.tape.has_domain else task.radius
        x = mean = walk.start
        steps = weighted_values = squares = 0.0
        while True:
            iterate, slope = walk.look(x)
            x, size = iterate.x, walk.size()
            if radius is not None and size:
                steps += size
                weighted_values += size * iterate.value
                squares += (size * walk.norm) ** 2
                bound = (2 * weighted_values - radius**2 - squares) / (2 * steps)
                if bound > iterate.bound:
                    iterate.bound, iterate.by_radius = bound, True
            if self.average and slope.any():
                mean = mean + (x - mean) / walk.stepper.state.k
                iterate.x, iterate.value = mean, model.tape.sweep(mean, slopes=False).value
            yield iterate
            x = walk.project(x - size * slope)
