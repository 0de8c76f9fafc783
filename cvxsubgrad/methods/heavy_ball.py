"""Polyak's heavy ball method. Boyd and Park, "Subgradient Methods", 2014, section 9.1."""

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
class HeavyBall(Method):
    """`x ← Π(x - α g + beta (x - previous x))`."""

    step: StepRule | None = None
    beta: float = 0.25
    name = "heavy_ball"
    needs = (needs.projection,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("beta", 0, 1)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        walk = Walk(model, task, self.step)
        x = previous = walk.start
        while True:
            iterate, slope = walk.look(x)
            yield iterate
            momentum, previous = self.beta * (iterate.x - previous), iterate.x
            x = walk.project(iterate.x - walk.size() * slope + momentum)
