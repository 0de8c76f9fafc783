"""The method of Camerini, Fratta and Maffioli, 1975.

Boyd and Park, "Subgradient Methods", 2014, section 9.1.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..arrays import Array
from ..engine.iterate import Iterate, Task
from ..engine.walk import Walk
from ..steps import StepRule
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


def deflected(slope: Array, direction: Array, gamma: float, guarded: bool) -> Array:
    """`g + β s` with `β = max(0, -gamma s·g / ‖s‖²)`.

    After a step that was too long this can point uphill, and stay so. `guarded` then takes `g`.
    """
    opposition = -float(direction.dot(slope))
    if not opposition > 0:
        return slope
    turned = slope + gamma * opposition / float(direction.dot(direction)) * direction
    return slope if guarded and turned.dot(slope) <= 0 else turned


@dataclass(frozen=True)
class CFM(Method):
    """`x ← Π(x - α s)`, where `s` is the subgradient deflected by the last direction."""

    step: StepRule | None = None
    gamma: float = 1.5
    name = "cfm"
    needs = (needs.projection,)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("gamma", 0, 2, closed=True)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        walk = Walk(model, task, self.step)
        iterate, direction = walk.look(walk.start)
        while True:
            yield iterate
            iterate, slope = walk.look(walk.project(iterate.x - walk.size(direction) * direction))
            direction = deflected(slope, direction, self.gamma, guarded=self.step is None)
