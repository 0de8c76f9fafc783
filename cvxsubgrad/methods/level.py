"""The level bundle method.

Lemaréchal, Nemirovskii and Nesterov, "New variants of bundle methods", 1995; without a bounded
region, as in Brännlund, Kiwiel and Lindberg, "A descent proximal level bundle method", 1995.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from ..arrays import length
from ..engine.certificate import Certifier
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.oracle import Oracle
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Level(Method):
    """Project the best point onto the set where every cut is below a level.

    The level lies at most `share` of the way down to the proved bound. It is raised when that set
    is empty, which improves the bound, or too far away. Constraints bind as in `Bundle`.
    """

    share: float = 0.5
    max_cuts: int | None = None
    name = "level"
    default_iterations = 5000

    def __post_init__(self) -> None:
        self._check("share", 1e-3, 1)
        self._check("max_cuts", 6)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle = Oracle(model)
        cuts = Cuts(model.size, self.max_cuts or min(4 * model.size + 30, 400))
        certifier = Certifier(model, task, oracle, cuts)
        centre = oracle.ask(oracle.start(task.start))
        yield certifier.record(centre)
        reach, price, bound = 4 * max(length(centre.x), 1.0), 0.0, -inf
        depth = reach / 4 * (length(centre.slope) or 1.0)
        while True:
            merit, flags = centre.value + price * centre.excess, cuts.of_objective
            gap, values, raised = task.allowed_gap(merit, merit), cuts.values_at(centre.x), False
            depth = min(depth, max(self.share * (merit - bound), 0.1 * gap))
            while True:
                step = oracle.polyhedron.nearest(
                    centre.x, cuts.slopes, (merit - depth) * flags - values
                )
                if step is not None and length(step[0]) <= reach:
                    break
                depth, raised = depth / 2, True
                if depth < 1e-6 * gap:
                    # No level below the centre can be reached, so it must first become feasible.
                    step = oracle.polyhedron.nearest(
                        centre.x, cuts.slopes * ~flags[:, None], -values * ~flags
                    )
                    break
            if step is None:
                return
            move, weights = step
            if weights @ flags > 0:
                price = max(price, 2 * float(weights @ ~flags / (weights @ flags)))
            cuts.keep_useful(centre.x, weights, 30 + 2 * model.size)
            trial = oracle.ask_toward(centre.x, oracle.within_limits(centre.x + move))
            iterate = certifier.record(trial)
            gain = centre.value - trial.value + price * (centre.excess - trial.excess)
            stuck = depth < 1e-6 * gap
            if gain > 0 or stuck or oracle.breaks_linear(centre):
                centre, reach = trial, max(4 * length(move), reach / 1.5)
                depth = max(depth, gain / 2) * (2.0 if gain >= 0.5 * depth else 1.0)
            if raised:
                iterate = certifier.review(centre, iterate)
                bound = max(bound, iterate.bound)
            yield iterate
            if depth <= 0.1 * gap:
                # The level is within the tolerance, yet nothing is shown: look further afield.
                depth = (
                    max(depth, 0.1 * gap)
                    if not centre.excess
                    else max(depth, price * centre.excess, gap)
                )
                reach = 2 * reach
                if reach > 1e100:
                    return
