"""The conditional gradient method of Frank and Wolfe.

R. Freund, "Simple Routines for Optimization", 2004, section 3.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, length
from ..engine.entry import enter_domain
from ..engine.iterate import Iterate, Task
from ..engine.line_search import bisection
from ..engine.minorant import Minorant
from ..errors import Obstacle
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class FrankWolfe(Method):
    """Minimise the linearised objective over the constraints, which gives a lower bound, and search
    the segment to that point by bisection.

    The search stops after `search_steps` halvings, at a bracket of `search_width`, or once the
    slope has fallen to `search_slope` times its first value.
    """

    search_steps: int = 60
    search_width: float = 1e-12
    search_slope: float = 1e-6
    name = "frank_wolfe"
    needs = (needs.smooth_objective, needs.sets_only, needs.bounded_sets)
    default_iterations = 5000

    def __post_init__(self) -> None:
        self._check("search_steps", 1)
        self._check("search_width", 0, 1)
        self._check("search_slope", 0, 1)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        tape, region, x = model.tape, model.region, task.start
        if not region.can_project and tape.sweep(x, slopes=False).violation() > 1e-12:
            x = region.minimiser(np.zeros(x.size))  # type: ignore[assignment]
        x = enter_domain(tape, x, region.project)
        share = 0.5
        while True:
            value, gradient = tape.objective(x)
            if not value + length(gradient) < inf:
                raise OverflowError
            vertex = region.minimiser(gradient)
            if vertex is None:
                raise Obstacle("the linearised objective has no minimum over the constraints")
            bound = Minorant(x, value, gradient).least_at(vertex, 1e-9 if region.costly else 1e-14)
            yield Iterate(x, value, tape.sweep(x, slopes=False).violation(), bound)
            direction = vertex - x
            flat = -self.search_slope * float(gradient @ direction)
            share = bisection(
                partial(_slope_along, model, x, direction), 2 * share, 1.0,
                steps=self.search_steps, width=self.search_width, slope=flat,
            )  # fmt: skip
            if not (share and flat >= 0):
                return
            x = x + share * direction


def _slope_along(model: Model, x: Array, direction: Array, share: float) -> float:
    value, gradient = model.tape.objective(x + share * direction)
    return float(gradient @ direction) if value < inf else inf
