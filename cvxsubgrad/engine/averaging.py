"""Bounds from the step-weighted average of a subgradient method's cuts."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..functions.base import Function
from ..program.program import Stage
from ..split.dual_bound import DualBound
from ..split.scaling import equilibrated
from .iterate import Task
from .minorant import Minorant, curved_floor, floor, strong_convexity

if TYPE_CHECKING:
    from ..model import Model

#: Stages, and the multipliers of the argument of each that is a function.
Multipliers = tuple[list[Stage], list[Array]]

_FIRST_CHECK = 32
_LOOP_COST = 20_000.0
_SPLIT_COST = 1e6
_SHARE = 0.1


class AveragedCuts:
    """Each average covers the latter half of the run, where the cuts are nearer the optimum."""

    def __init__(self, model: Model, task: Task) -> None:
        self.model, self.task, self.count, self._due = model, task, 0, _FIRST_CHECK
        self.moduli = strong_convexity(model.program)
        self._curved = bool(self.moduli.any())
        self._by_cuts = self._curved or task.radius is not None or not model.region.is_everything
        self._by_duals = _has_flat_split(model)
        self._prover: DualBound | None = None
        self._reset(task.start)

    def _reset(self, origin: Array) -> None:
        self.origin, self.weight, self.value, self.spread = origin, 0.0, 0.0, 0.0
        self.slope, self.drift = np.zeros(origin.size), np.zeros(origin.size)
        self.duals: dict[int, Array] = {}

    def add(
        self, weight: float, x: Array, value: float, slope: Array, multipliers: Multipliers
    ) -> None:
        self.count += 1
        self.weight += weight
        if self._by_cuts:
            move = x - self.origin
            self.value += weight * (value - slope.dot(move))
            self.slope += weight * slope
            if self._curved:
                self.drift += weight * move
                self.spread += weight * (self.moduli * move).dot(move)
        if self._by_duals:
            for stage, slopes in zip(*multipliers):
                total = self.duals.get(id(stage))
                if total is not None:
                    total += weight * slopes
                elif isinstance(stage.action, Function):
                    self.duals[id(stage)] = weight * slopes

    def bound(self, x: Array) -> tuple[float, bool]:
        """A bound, and whether it rests on the radius; minus infinity between checks."""
        if (self.count < self._due and self.count != self.task.max_iters) or not self.weight > 0:
            return -inf, False
        bounds = [(self._dual_bound(x), False)]
        if self._by_cuts:
            mean = Minorant(self.origin, self.value / self.weight, self.slope / self.weight)
            bounds.append(floor(self.model, self.task, mean, by_lp=self.count >= 500))
            if self._curved:
                slope = mean.slope - self.moduli * self.drift / self.weight
                bent = Minorant(self.origin, mean.value + self.spread / self.weight / 2, slope)
                bounds.append((curved_floor(self.model, bent, self.moduli), False))
        self._due = 2 * self.count
        self._reset(x)
        return max(bounds, key=lambda pair: pair[0])

    def _dual_bound(self, x: Array) -> float:
        sweep_cost = self.model.tape.sweep_cost
        spent = _SPLIT_COST + 10 * sweep_cost + (self._prover.spent if self._prover else 0.0)
        if not self._by_duals or spent > _SHARE * self.count * (2 * sweep_cost + _LOOP_COST):
            return -inf
        split = self.model.split
        self._prover = self._prover or DualBound(split, equilibrated(split))
        if not self._prover.possible:
            self._by_duals = False
            return -inf
        dual = np.zeros(split.size)
        for term in split.terms:
            if term.source is not None and id(term.source[0]) in self.duals:
                mean = self.duals[id(term.source[0])][:, term.source[1]] / self.weight
                term.part(dual)[:] = mean if term.scale is None else mean * term.scale
        return self._prover(split.lifted(x[split.column_slots]), dual)


def _has_flat_split(model: Model) -> bool:
    """Whether every function keeps its prox, so that its averaged subgradients are its dual."""
    program = model.program
    if not all(function.has_prox for function, _ in program.functions):
        return False
    if any(program.curved_entries(stage.arg).any() for _, stage in program.functions):
        return False
    return not program.curved_entries(program.rows).any()
