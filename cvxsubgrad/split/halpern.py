"""Restarted, reflected Halpern iteration.

Lu and Yang, "Restarted Halpern PDHG for linear programming", 2024; Chen, Sun, Yuan, Zhang and
Zhao, "HPR-LP", 2024.
"""

from __future__ import annotations

from math import inf

from ..arrays import Array
from .metric import Metric
from .planning import Planner, overhead_cost
from .split import Split
from .updates import GraphUpdate, ProductUpdate, Update

# An epoch ends when its residual has fallen to the first share, or to the second and is rising,
# or when it makes up the third share of all iterations.
_PRODUCT_RESTARTS = 0.2, 0.5, 0.36
_GRAPH_RESTARTS = 0.2, 0.5, 0.12
_TEST_EVERY, _SHORTEST_EPOCH = 4, 8
# The first metric is a guess, so the epochs of this many iterations may be shorter still.
_OPENING = 16
# The metric changes once iterations have cost this share of a fresh factorisation.
_WAIT_SHARE, _WARM_WAIT_SHARE = 0.3, 1.5
# A change costs about this share, since most of the Gram matrix is kept.
_UPDATE_SHARE = 0.5


class Halpern:
    def __init__(
        self, split: Split, metric: Metric, planner: Planner, point: Array, dual: Array
    ) -> None:
        self.split, self.metric, self.planner = split, metric, planner
        #: The estimated cost of the iterations so far, and that when the metric last changed.
        self.iterations, self.work, self._changed_at = 0, 0.0, 0.0
        self.update: Update
        if not self._adopt_factor():
            self.update = ProductUpdate(split, planner.norm)
            self.update.set_metric(metric.uniform())
            self._step_cost, self._shares = planner.product_cost, _PRODUCT_RESTARTS
        self._last_pair = point, dual
        self._begin_epoch(point, dual)

    def _adopt_factor(self) -> bool:
        factor = self.planner.factor(self.iterations)
        if factor is not None:
            self.update = GraphUpdate(self.split, factor)
            self.update.set_metric(self.metric.entrywise())
            self._step_cost = factor.solve_cost + overhead_cost(self.split.matrix)
            self._shares = _GRAPH_RESTARTS
        return factor is not None

    @property
    def step_cost(self) -> float:
        return self._step_cost + self.split.prox_cost

    def penalty(self) -> Array:
        """The metric as the penalty of an augmented Lagrangian."""
        return self.update.metric if isinstance(self.update, GraphUpdate) else self.metric.uniform()

    def _begin_epoch(self, point: Array, dual: Array) -> None:
        self.update.begin(point, dual)
        self.age, self._first_residual, self._last_residual, self._is_over = 0, inf, inf, False

    def step(self, exact: bool) -> None:
        if self._is_over:
            self._restart()
        self.update.demand(exact)
        self.iterations += 1
        self.age += 1
        self.work += self.step_cost
        is_tested = self.age % _TEST_EVERY == 0 or self.age == 1
        residual = self.update.step(self.age / (self.age + 1), watched=is_tested or exact)
        self._is_over = is_tested and self._ends_epoch(residual)

    def _ends_epoch(self, residual: float) -> bool:
        if self.age == 1:
            self._first_residual = residual
        rising, self._last_residual = residual > self._last_residual, residual
        sufficient, necessary, longest = self._shares
        shortest = _TEST_EVERY if self.iterations <= _OPENING else _SHORTEST_EPOCH
        return self.age >= shortest and (
            residual <= sufficient * self._first_residual
            or (residual <= necessary * self._first_residual and rising)
            or self.age >= longest * self.iterations
        )

    def _restart(self) -> None:
        update, pair = self.update, self.update.pair()
        start = update.restart_pair()
        moves = pair[0] - self._last_pair[0], pair[1] - self._last_pair[1]
        wait = _WAIT_SHARE if self.metric.is_guess else _WARM_WAIT_SHARE
        if not isinstance(update, GraphUpdate):
            self.metric.learn_uniform(*moves)
            if not self._adopt_factor():
                update.set_metric(self.metric.uniform())
            self._last_pair = pair
        elif self.work - self._changed_at >= wait * update.factor.prepare_cost:
            self.metric.learn_entrywise(*moves, update.metric)
            self.metric.stay_near(*pair)
            update.set_metric(self.metric.entrywise())
            self.work += _UPDATE_SHARE * update.factor.prepare_cost
            self._last_pair, self._changed_at = pair, self.work
        self._begin_epoch(*start)
