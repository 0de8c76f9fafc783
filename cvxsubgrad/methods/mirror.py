"""Mirror descent with the entropy. Beck and Teboulle, 2003."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, largest
from ..engine.iterate import Iterate, Task
from ..engine.walk import Walk
from ..region.cut_box import CutBox
from ..steps import StepRule, StepState
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model

_LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Mirror(Method):
    """`x ← x exp(-α g)`, rescaled on a simplex. Logarithms are stored, so nothing overflows.

    An entry at zero could never move, so a start that has one is mixed with the uniform point.
    """

    step: StepRule | None = None
    name = "mirror"
    needs = (needs.simplices_and_orthants,)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        simplices = [piece for piece in model.region.pieces if isinstance(piece, CutBox)]
        start = np.maximum(task.start, 0.0)
        logs = np.log(start if start.all() else start + (0.01 * largest(start) or 1.0))
        spread = 1.0

        def untuned(state: StepState) -> float:
            return 1 / (spread * state.k**0.5)

        walk = Walk(model, task, self.step or untuned, untuned=self.step is None)
        while True:
            for simplex in simplices:
                logs[simplex.columns] = _rescaled(simplex, logs[simplex.columns])
            iterate, slope = walk.look(np.exp(logs))
            yield iterate
            # On a simplex only the differences between the entries of g matter.
            centred = slope.copy()
            for simplex in simplices:
                part = slope[simplex.columns]
                means = np.bincount(simplex.slab, part) / np.bincount(simplex.slab)
                centred[simplex.columns] -= means[simplex.slab]
            spread = largest(centred) or 1.0
            logs = logs - walk.size() * centred
            logs[model.region.in_box] = np.minimum(logs[model.region.in_box], _LARGEST_LOG)


def _rescaled(simplex: CutBox, logs: Array) -> Array:
    tops = np.full(simplex.count, -inf)
    np.maximum.at(tops, simplex.slab, logs)
    logs = logs - tops[simplex.slab]
    sums = np.bincount(simplex.slab, simplex.gains * np.exp(logs))
    return logs + np.log(simplex.rows.upper / sums)[simplex.slab]
