"""Gradient sampling. Burke, Lewis and Overton, 2005."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, largest, length
from ..engine.certificate import Certifier
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.oracle import ExactPenalty, Oracle
from ..region.least_distance import nonnegative_fit
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model

_FIRST_FLATNESS = 0.1


@dataclass(frozen=True)
class GradientSampling(Method):
    """Search along the shortest average of subgradients sampled in a ball, which shrinks when that
    is short. The search backtracks. `samples` defaults to twice the variables.

    Inequalities enter by an exact penalty.
    """

    samples: int | None = None
    seed: int = 0
    name = "gradient_sampling"
    needs = (needs.square_state,)
    default_iterations = 2000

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
        nearby, stride, flat, failures = [centre], radius, _FIRST_FLATNESS, 0
        while radius > 1e-15 * length(centre.x) + 1e-100:
            nearby = [a for a in nearby[-2 * count :] if length(a.x - centre.x) <= radius]
            for _ in range(count):
                task.check_time()
                offset = rng.normal(size=n)
                offset *= radius * rng.random() ** (1 / n) / length(offset)
                nearby.append(oracle.ask_toward(centre.x, centre.x + oracle.tangent(offset)))
                certifier.record(nearby[-1])
                penalty.see(centre if penalty.weight else nearby[-1])
            slopes = np.array([penalty.slope(answer) for answer in (centre, *nearby)])
            weights = _shortest_average(slopes)
            shortest = weights @ slopes
            nearby = [answer for answer, weight in zip(nearby, weights[1:]) if weight > 0]
            stationary = length(shortest) <= flat * length(slopes[0])
            stride, failures = max(4 * stride, radius), failures + 1
            while not stationary and stride >= radius / 4:
                wanted = oracle.settle(centre.x - stride / length(shortest) * shortest)
                trial = oracle.ask_toward(centre.x, wanted)
                certifier.record(trial)
                penalty.see(trial)
                # A trial that fails within the ball shows a subgradient that the samples missed.
                nearby.append(trial)
                if penalty.merit(trial) < penalty.merit(centre) - 0.01 * stride * length(shortest):
                    centre, failures = trial, 0
                    break
                stride /= 2
            iterate = certifier.record(centre)
            if flat == _FIRST_FLATNESS:
                radius = max(radius, 0.1 * length(centre.x - task.start))
            if stationary or failures > 10 + n:
                iterate = certifier.review(centre, iterate)
                radius, stride, flat, failures = radius / 4, radius / 4, max(flat / 4, 1e-6), 0
            yield iterate


def _shortest_average(slopes: Array) -> Array:
    """The weights of the shortest vector in the slopes' convex hull."""
    columns = np.vstack([slopes.T / (largest(slopes) or 1.0), np.ones(len(slopes))])
    weights = nonnegative_fit(columns, np.eye(1, len(columns), len(columns) - 1)[0])
    return np.eye(1, len(slopes))[0] if weights is None else weights / weights.sum()
