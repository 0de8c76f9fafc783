"""The proximal bundle method.

K. Kiwiel, "Proximity control in bundle methods for convex nondifferentiable minimization", 1990.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, length
from ..engine.certificate import Certifier
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.oracle import Answer, Oracle
from .base import Method

if TYPE_CHECKING:
    from ..model import Model

_SERIOUS_SHARE = 0.01
_IDLE_STEPS = 10


@dataclass(frozen=True)
class Bundle(Method):
    """Minimise the cuts' maximum plus `weight ‖x - centre‖² / 2`; move the centre if enough of the
    predicted decrease comes true. The weight adapts, and beyond `max_cuts` cuts are aggregated.

    Linear constraints and the cuts of the others bind in the master problem.
    """

    max_cuts: int | None = None
    name = "bundle"
    default_iterations = 5000

    def __post_init__(self) -> None:
        self._check("max_cuts", 6)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle = Oracle(model)
        cuts = Cuts(model.size, self.max_cuts or min(3 * model.size + 20, 300))
        certifier = Certifier(model, task, oracle, cuts)
        centre = oracle.ask(oracle.start(task.start))
        yield certifier.record(centre)
        weight = (length(centre.slope) or 1.0) / max(length(centre.x), 1.0)
        predicted, price, streak = max(length(centre.slope) ** 2 / weight, 1e-100), 0.0, 0
        while True:
            step = _master(oracle, cuts, centre, weight, predicted)
            if step is None:
                return
            move, drop, weights = step
            price = max(price, 2 * float(weights[~cuts.of_objective].sum()))
            gap = task.allowed_gap(centre.value, centre.value)
            predicted = max(drop + price * centre.excess, 1e-6 * gap)
            cuts.keep_useful(centre.x, weights, _IDLE_STEPS + model.size // 2)
            trial = oracle.ask_toward(centre.x, oracle.within_limits(centre.x + move))
            iterate = certifier.record(trial)
            gain = centre.value - trial.value + price * (centre.excess - trial.excess)
            fitted = 2 * weight * (1 - gain / predicted)
            if gain >= _SERIOUS_SHARE * predicted or oracle.breaks_linear(centre):
                centre, streak = trial, max(streak, 0) + 1
                if gain >= 0.5 * predicted and streak > 1:
                    weight = max(fitted, weight / 10)
                elif streak > 3:
                    weight /= 2
            else:
                streak = min(streak, 0) - 1
                error = centre.value - trial.value - float(trial.slope @ (centre.x - trial.x))
                if streak < -3 and error > 10 * max(predicted, gap):
                    weight, streak = min(fitted, 10 * weight), 0
            if predicted <= 0.5 * gap:
                iterate = certifier.review(centre, iterate)
                # Little is predicted, yet the slope is not flat: probe where the cuts will tell.
                weight *= 0.5 if gain > -10 * gap else 2.0
            yield iterate
            if weight < 1e-100:
                return


def _master(
    oracle: Oracle, cuts: Cuts, centre: Answer, weight: float, expected: float
) -> tuple[Array, float, Array] | None:
    """The move, the cuts' predicted decrease and their weights.

    Projecting a point far below the centre onto the cuts' epigraph is a proximal step, with a
    weight that differs from `weight` by the ratio of the decrease to that depth.
    """
    values, flags = cuts.values_at(centre.x) - centre.value * cuts.of_objective, cuts.of_objective
    found = None
    for _ in range(6):
        depth = 20 * expected
        rows = np.column_stack([cuts.slopes / weight**0.5, -(depth**0.5) * flags])
        answer = oracle.polyhedron.nearest(centre.x, rows, -values - depth * flags, weight**-0.5)
        if answer is None or not answer[1] @ flags > 0:
            expected *= 100
            continue
        move = answer[0][:-1] / weight**0.5
        drop = -float((values + cuts.slopes @ move)[flags].max())
        found = move, drop, answer[1] / (answer[1] @ flags)
        if 1e-5 * depth <= abs(drop) <= 0.5 * depth or not drop:
            break
        expected = max(abs(drop), 1e-6 * expected)
    return found
