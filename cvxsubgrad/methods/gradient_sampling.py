"""Gradient sampling. Burke, Lewis and Overton, 2005."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, largest, length
from ..engine.certificate import Certifier
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.line_search import bisection
from ..engine.oracle import ExactPenalty, Oracle
from ..region.least_distance import nonnegative_fit
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class GradientSampling(Method):
    """Search along the shortest average of subgradients sampled in a ball, which shrinks when that
    is short or gains nothing. `samples` defaults to twice the variables.

    Inequalities enter by an exact penalty.
    """

    samples: int | None = None
    seed: int = 0
    name = "gradient_sampling"
    needs = (needs.square_state,)
    default_iterations = 1000

    def __post_init__(self) -> None:
        self._check("samples", 1)
        self._check("seed", 0)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle, penalty, n = Oracle(model), ExactPenalty(model.size), model.size
        count, rng = self.samples or 2 * n, np.random.default_rng(self.seed)
        certifier = Certifier(model, task, oracle, Cuts(n, 6 * count + 20))
        centre = oracle.ask(oracle.start(task.start))
        penalty.see(centre)
        radius = 0.1 * max(length(centre.x), 1.0)
        yield certifier.record(centre)
        while radius > 1e-15 * length(centre.x) + 1e-100:
            slopes = [penalty.slope(centre)]
            for _ in range(count):
                task.check_time()
                offset = rng.normal(size=n)
                offset *= radius * rng.random() ** (1 / n) / length(offset)
                sample = oracle.ask_toward(centre.x, centre.x + oracle.tangent(offset))
                certifier.record(sample)
                penalty.see(centre if penalty.weight else sample)
                slopes.append(penalty.slope(sample))
            shortest = _shortest_average(np.array(slopes))
            stride = 0.0
            if length(shortest) > 1e-6 * length(slopes[0]):
                direction = -shortest / length(shortest)
                slope_at = partial(_slope_along, oracle, penalty, centre.x, direction)
                stride = bisection(slope_at, radius, 1e3 * radius, steps=8, width=0.0, slope=0.0)
                trial = oracle.ask_toward(centre.x, oracle.settle(centre.x + stride * direction))
                penalty.see(trial)
                if penalty.merit(trial) < penalty.merit(centre):
                    centre = trial
                else:
                    stride = 0.0
            iterate = certifier.record(centre)
            if stride < 0.1 * radius:
                iterate, radius = certifier.review(centre, iterate), radius / 3
            elif stride > 30 * radius:
                radius *= 3
            yield iterate


def _shortest_average(slopes: Array) -> Array:
    unit = largest(slopes) or 1.0
    columns = np.vstack([slopes.T / unit, np.ones(len(slopes))])
    weights = nonnegative_fit(columns, np.eye(1, len(columns), len(columns) - 1)[0])
    return slopes[0] if weights is None else weights @ slopes / weights.sum()


def _slope_along(
    oracle: Oracle, penalty: ExactPenalty, x: Array, direction: Array, stride: float
) -> float:
    answer = oracle.ask(x + stride * direction)
    return float(penalty.slope(answer) @ direction) if answer.value < inf else inf
