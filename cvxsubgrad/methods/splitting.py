"""The primal-dual subgradient method with implicit steps, on the split view."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine.iterate import UNBOUNDED, Iterate, Task
from ..engine.search import Search
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Splitting(Method):
    """Restarted Halpern iteration on each term's prox. `split.halpern` cites the sources."""

    name = "splitting"
    needs = (needs.split_view,)
    default_iterations = 100_000

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        sweep = model.tape.sweep(task.start, slopes=False)
        yield Iterate(task.start, sweep.value, sweep.violation())
        split = model.split
        # Epigraph variables start at their functions' values, and auxiliary ones at zero.
        x, known = np.zeros(split.columns), split.column_slots < sweep.slots.size
        x[known] = np.nan_to_num(sweep.slots[split.column_slots[known]], posinf=0.0, neginf=0.0)
        done = yield from Search(model, split, task, x).iterates(0)
        # A descent ray shows unboundedness only if there is a feasible point to follow it from.
        search = Search(model, split.without_objective(), replace(task, memory={}), x)
        for iterate in search.iterates(done):
            if iterate.verdict is None and search.is_feasible:
                iterate.verdict = UNBOUNDED, "The objective improves without end along a ray."
            yield iterate
