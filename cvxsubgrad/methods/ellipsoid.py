"""The ellipsoid method with deep cuts. Bland, Goldfarb and Todd, 1981."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import length
from ..engine.iterate import Iterate, Task
from ..engine.oracle import Oracle
from ..engine.starting_region import enclosing_box
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Ellipsoid(Method):
    """Keep an optimum inside `{x + axes u : ‖u‖ <= 1}`, shrunk around what each cut leaves.

    The least of an objective cut over the ellipsoid is a bound.
    """

    name = "ellipsoid"
    needs = (needs.square_state, needs.starting_region)
    default_iterations = 100_000

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle = Oracle(model)
        yield oracle.iterate(oracle.ask(oracle.settle(task.start)))
        box, by_radius = enclosing_box(model, task)
        x, radius = (box.lower + box.upper) / 2, length(box.upper - box.lower) / 2
        if by_radius and task.radius is not None:
            x, radius = task.start, task.radius
        x, axes, best = oracle.settle(x), radius * np.eye(model.size), inf
        if oracle.hull is not None:
            spectrum, basis = np.linalg.eigh(oracle.hull.tangent(np.eye(model.size)))
            axes = radius * basis[:, spectrum > 0.5]
        n = axes.shape[1]
        while True:
            answer = oracle.ask(x)
            iterate, pull, excess = oracle.iterate(answer), answer.slope @ axes, answer.excess
            lowest = answer.value - length(pull) - 1e-14 * float(np.abs(answer.slope) @ np.abs(x))
            if answer.normal is None:
                best = min(best, answer.value)
                excess = answer.value - best
            else:
                pull = answer.normal @ axes
            if iterate.bound < lowest < inf and best < inf:
                iterate.bound, iterate.by_radius = min(lowest, best), by_radius
            yield iterate
            width = length(pull)
            if not width > max(excess, 1e-150):
                return
            depth, unit = max(excess, 0.0) / width, pull / width
            reach = axes @ unit
            x = oracle.settle(x - (1 + n * depth) / (n + 1) * reach)
            along = n * (1 - depth) / (n + 1)
            across = n * ((1 - depth**2) / (n * n - 1)) ** 0.5 if n > 1 else 0.0
            axes = across * axes + np.outer((along - across) * reach, unit)
