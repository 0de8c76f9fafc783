"""Restarted, reflected Halpern iteration, with a metric that adapts at restarts.

Lu and Yang, "Restarted Halpern PDHG for linear programming", 2024; Chen, Sun, Yuan, Zhang and
Zhao, "HPR-LP", 2024.
"""

from __future__ import annotations

import os
from math import inf

import numpy as np

from ..arrays import TINY, Array, length
from .planning import Planner, overhead_cost
from .split import Split
from .updates import GraphUpdate, ProductUpdate, Update

K = lambda name, default: float(os.environ.get(name, default))
_SUFFICIENT, _NECESSARY, _LONGEST_SHARE = K("SUF", 0.2), K("NEC", 0.5), K("LONG", 0.36)
_TEST_EVERY = int(K("EVERY", 4))
_SHORTEST = int(K("SHORT", 8))
THETA, EPS, RANGE, GT, FLOOR = (
    K("THETA", 0.5),
    K("EPS", 0.1),
    K("RANGE", 1e3),
    K("GT", 0.5),
    K("FLOOR", 0.01),
)
MEM = K("MEM", 0.0)


class Halpern:
    def __init__(
        self, split: Split, base: Array, weight: float, planner: Planner, point: Array, dual: Array
    ) -> None:
        self.split, self.base, self.planner = split, base, planner
        self.weight, self.shape = weight, np.ones(split.size)
        self._weight_range = weight * 1e-10, weight * 1e10
        self.iterations, self.work = 0, 0.0
        self._prepared_at = 0.0
        factor = planner.factor(0)
        self.update: Update = (
            ProductUpdate(split, base) if factor is None else GraphUpdate(split, factor)
        )
        self._adaptive = split.curvature == 0
        self._adaptive[: split.free] = False
        self.update.set_metric(base * weight)
        self._begin_epoch(point, dual)
        self._last_pair = point, dual

    @property
    def iteration_cost(self) -> float:
        if isinstance(self.update, GraphUpdate):
            return self.update.factor.solve_cost + overhead_cost(self.split.matrix)
        return self.planner.product_cost

    def _begin_epoch(self, point: Array, dual: Array) -> None:
        self.anchor = self.state = self.update.state(point, dual)
        self.age, self.first_residual, self.last_residual = 0, inf, inf
        self._restart_from: tuple[Array, Array] | None = None

    def step(self) -> None:
        if self._restart_from is not None:
            self._restart(*self._restart_from)
        state = self.state
        image = self.update.step(state)
        self.iterations += 1
        self.age += 1
        if self.age % _TEST_EVERY == 0 or self.age == 1:
            move = image - state
            if self._epoch_is_over(float(move.dot(move * self.update.norm)) ** 0.5):
                self._restart_from = self.update.restart_pair(state)
                return
        image -= self.anchor
        image *= self.age / (self.age + 1)
        image += self.anchor
        self.state = image

    def _epoch_is_over(self, residual: float) -> bool:
        if self.age == 1:
            self.first_residual = residual
        rising, self.last_residual = residual > self.last_residual, residual
        return self.age >= _SHORTEST and (
            residual <= _SUFFICIENT * self.first_residual
            or (residual <= _NECESSARY * self.first_residual and rising)
            or self.age >= _LONGEST_SHARE * self.iterations
        )

    def _restart(self, point: Array, dual: Array) -> None:
        self.work += self.age * self.iteration_cost
        pair = self.update.pair()
        moves = pair[0] - self._last_pair[0], pair[1] - self._last_pair[1]
        if isinstance(self.update, ProductUpdate):
            self._reweigh(*moves)
            factor = self.planner.factor(self.iterations)
            if factor is not None:
                self.update = GraphUpdate(self.split, factor)
            self.update.set_metric(self.base * self.weight)
            self._last_pair = pair
        elif self.work - self._prepared_at >= K("AMORT", 1.0) * self.update.factor.prepare_cost:
            self._reshape(*moves)
            self.update.set_metric(self.base * self.weight * self.shape)
            self._last_pair, self._prepared_at = pair, self.work
        self._begin_epoch(point, dual)

    def _scale_weight(self, primal: float, dual: float) -> None:
        if primal + dual > 0:
            ratio = np.clip(dual / max(primal, TINY), 1e-4, 1e4) ** GT
            self.weight = float(np.clip(self.weight * ratio, *self._weight_range))

    def _reweigh(self, point_move: Array, dual_move: Array) -> None:
        n, root = self.split.columns, np.sqrt(self.base * self.weight)
        primal, dual = length(point_move[:n] * root[:n]), length(dual_move[n:] / root[n:])
        if primal > 0 and dual > 0:
            self._scale_weight(primal, dual)

    def _reshape(self, point_move: Array, dual_move: Array) -> None:
        metric = self.update.metric
        primal = point_move**2 * metric * self._adaptive
        dual = dual_move**2 / metric * self._adaptive
        total_primal, total_dual = float(primal.sum()), float(dual.sum())
        if not (0 < total_primal + total_dual < inf):
            return
        self._scale_weight(total_primal**0.5, total_dual**0.5)
        if not THETA or not total_primal * total_dual > 0:
            return
        primal /= total_primal
        dual /= total_dual
        both = EPS * (primal + dual) + FLOOR / self._adaptive.sum()
        primal += both
        dual += both
        for term in self.split.terms:
            function, shape = term.function, term.part(self.shape)
            ratio = function.pool(term.part(dual)) / function.pool(term.part(primal))
            shape[:] = function.tie(np.clip(shape ** (1 - MEM) * ratio**THETA, 1 / RANGE, RANGE))
