"""The primal-dual subgradient method with implicit steps, on the split view."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from math import inf
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..engine.iterate import INFEASIBLE, OPTIMAL, UNBOUNDED, Dual, Iterate, Task
from ..split.dual_bound import DualBound
from ..split.halpern import Halpern
from ..split.planning import Planner
from ..split.rays import infeasibility_ray, is_descent_ray
from ..split.residuals import Measurement, Meter
from ..split.scaling import equilibrated
from ..split.split import Split
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model

_BOUND_SHARE = 0.1


@dataclass(frozen=True)
class Splitting(Method):
    """Restarted Halpern iteration on each term's prox. See `split.halpern` for the sources."""

    name = "splitting"
    needs = (needs.split_view,)
    default_iterations = 200_000

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        sweep = model.tape.sweep(task.start, slopes=False)
        yield Iterate(task.start, sweep.value, sweep.violation())
        split = model.split
        slots = np.concatenate([sweep.slots, np.zeros(split.columns)])
        x = (
            np.nan_to_num(slots[split.column_slots], posinf=0.0, neginf=0.0)
            if 0
            else np.zeros(split.columns)
        )
        known = split.column_slots < sweep.slots.size
        x[known] = np.nan_to_num(sweep.slots[split.column_slots[known]], posinf=0.0, neginf=0.0)
        search = _Search(model, split, task, x)
        ray = yield from search.iterates(0)
        # A descent ray shows unboundedness only if there is a feasible point to follow it from.
        search = _Search(model, split.without_objective(), task, x)
        for iterate in search.iterates(ray.iteration or 0):
            if iterate.verdict is None and iterate.violation <= min(task.tol, 1e-7):
                iterate.verdict = UNBOUNDED, "The objective improves without end along a ray."
                iterate.dual = ray.dual
            yield iterate


class _Search:
    def __init__(self, model: Model, split: Split, task: Task, x: Array) -> None:
        self.split, self.task, self.has_objective = split, task, split is model.split
        self.base = equilibrated(split)
        task.check_time()
        self.meter = Meter(model.tape, split, self.base)
        self.prover = DualBound(split, self.base)
        primal, dual = self.meter.data_sizes
        weight = dual / primal if primal > 0 and dual > 0 else 1.0
        point, multipliers = split.lifted(x), np.zeros(split.size)
        self.halpern = Halpern(split, self.base, weight, Planner(split.matrix), point, multipliers)
        self.bound = -inf
        self._passed_at = inf

    def iterates(self, done: int) -> Generator[Iterate, None, Iterate]:
        """Yields at each check. Returns only on finding a descent ray."""
        halpern, task = self.halpern, self.task
        previous: tuple[Array, Array, Measurement] | None = None
        while True:
            count = halpern.iterations
            goal = min(count + int(np.clip(count // 10, 10, 250)), task.max_iters - done)
            while True:
                halpern.step()
                last = (
                    perf_counter() >= task.deadline or halpern.iterations >= task.max_iters - done
                )
                if last or halpern.iterations >= goal:
                    break
            point, dual = halpern.update.pair()
            seen = self.meter(point, dual)
            iterate = Iterate(
                seen.x, seen.value, seen.violation, iteration=done + halpern.iterations
            )
            if not np.isfinite(point.sum() + dual.sum()):
                raise OverflowError
            if self.has_objective:
                self._judge(iterate, point, seen, last)
            if previous is not None and iterate.verdict is None:
                root, (old_point, old_dual, old) = self.meter.root, previous
                if seen.violation > 0.5 * old.violation > 0 or seen.value == inf:
                    ray = infeasibility_ray(self.split, root, dual - old_dual, seen.sizes[0])
                    if ray is not None and self.split.exact:
                        iterate.dual = Dual(self.split.multipliers(ray), inf, 0.0)
                        iterate.verdict = INFEASIBLE, "A combination of the constraints is absurd."
                if (
                    iterate.verdict is None
                    and self.has_objective
                    and seen.dual_residual > 0.5 * old.dual_residual
                    and not last
                ):
                    if is_descent_ray(self.split, root, point - old_point, seen.sizes[1]):
                        return iterate
            previous = point, dual, seen
            yield iterate

    def _judge(self, iterate: Iterate, point: Array, seen: Measurement, last: bool) -> None:
        task, halpern = self.task, self.halpern
        error = seen.error()
        iterate.shortfall = (
            seen.shortfall if seen.dual_residual < 0.01 or not seen.violation else None
        )
        iterate.dual = Dual(self.split.multipliers(seen.dual), seen.dual_value, seen.dual_residual)
        budget = _BOUND_SHARE * halpern.iterations * halpern.iteration_cost
        hopeful = seen.violation <= task.tol and abs(
            seen.value - seen.dual_value
        ) <= task.allowed_gap(seen.value, seen.dual_value)
        if self.prover.possible and (
            last or error <= task.tol or self.prover.spent < budget * (2 if hopeful else 0.5)
        ):
            self.bound = max(self.bound, self.prover(point, seen.dual)[0])
        iterate.bound = self.bound
        if error <= task.tol:
            self._passed_at = min(self._passed_at, halpern.iterations)
            near = seen.value - self.bound <= 10 * task.allowed_gap(seen.value, self.bound)
            if near or self.bound == -inf or halpern.iterations >= 2 * self._passed_at:
                iterate.verdict = (
                    OPTIMAL,
                    "The residuals and the duality gap are within the tolerance.",
                )
