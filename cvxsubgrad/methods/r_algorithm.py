"""Shor's r-algorithm. N. Z. Shor, "Minimization Methods for Non-differentiable Functions", 1985."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import length
from ..engine.certificate import Certifier
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.oracle import Answer, ExactPenalty, Oracle
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model

_RESTARTS = 6


@dataclass(frozen=True)
class RAlgorithm(Method):
    """Subgradient steps in a space that is dilated along each change of the subgradient.

    Each oracle call is an iteration. Inequalities enter by an exact penalty.
    """

    dilation: float = 3.0
    name = "r_algorithm"
    needs = (needs.square_state,)
    default_iterations = 50_000

    def __post_init__(self) -> None:
        self._check("dilation", 1)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle, penalty = Oracle(model), ExactPenalty(model.size)
        certifier = Certifier(model, task, oracle, Cuts(model.size, 6 * model.size + 40))
        best = oracle.ask(oracle.start(task.start))
        penalty.see(best)
        yield certifier.record(best)
        patience = period = 10 + model.size
        stride, mark, waited = max(length(best.x), 1.0), inf, 0
        for _ in range(_RESTARTS):
            origin = best.x
            for answer in self._descend(oracle, penalty, best, stride):
                best = min(best, answer, key=penalty.merit)
                iterate, waited = certifier.record(answer), waited + 1
                if waited >= patience:
                    merit = penalty.merit(best)
                    if abs(mark - merit) <= task.allowed_gap(merit, merit):
                        iterate, patience = certifier.review(best, iterate), patience + period // 2
                    mark, waited = merit, 0
                yield iterate
            yield certifier.review(best, certifier.record(oracle.ask(best.x)))
            stride = max(0.01 * length(best.x - origin), 1e-6 * max(length(best.x), 1.0))

    def _descend(
        self, oracle: Oracle, penalty: ExactPenalty, answer: Answer, stride: float
    ) -> Iterator[Answer]:
        """Answers along the way, until the steps fall below rounding."""
        metric, slope = oracle.tangent(np.eye(answer.x.size)), penalty.slope(answer)
        while size := length(pull := slope @ metric):
            direction, origin, steps = oracle.tangent(metric @ (pull / size)), answer.x, 0
            while steps == 0 or direction @ penalty.slope(answer) > 0:
                wanted = oracle.settle(answer.x - stride * direction)
                previous, answer = answer.x, oracle.ask_toward(answer.x, wanted)
                penalty.see(answer)
                yield answer
                steps += 1
                if answer.x is not wanted:
                    stride = length(answer.x - previous) / length(direction)
                    break
                stride *= 2.0 if steps > 15 else 1.1 if steps % 3 == 0 else 1.0
            if length(answer.x - origin) <= 1e-15 * length(origin) + 1e-100:
                return
            stride *= 0.9 if steps == 1 else 1.0
            change, slope = (penalty.slope(answer) - slope) @ metric, penalty.slope(answer)
            if size := length(change):
                change /= size
                metric += np.outer((1 / self.dilation - 1) * (metric @ change), change)
