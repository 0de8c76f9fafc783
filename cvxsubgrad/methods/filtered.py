"""Filtered subgradients. Boyd and Park, "Subgradient Methods", 2014, section 9.1."""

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
class Filtered(Method):
    """`s ← (1 - beta) g + beta s`, from the first subgradient on, and `x ← Π(x - α s)`."""

    step: StepRule | None = None
    beta: float = 0.25
    name = "filtered"
    needs = (needs.projection,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("beta", 0, 1)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        walk = Walk(model, task, self.step)
        iterate, direction = walk.look(walk.start)
        while True:
            yield iterate
            iterate, slope = walk.look(walk.project(iterate.x - walk.size(direction) * direction))
            direction = (1 - self.beta) * slope + self.beta * direction
