"""Drives the splitting iteration, and judges it at intervals."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np

from ..certify.ranking import FEASIBLE_UP_TO_ROUNDING
from ..certify.residuals import KktResiduals
from ..certify.verdict import is_optimal, is_sharp
from ..engine.iterate import Iterate, Task
from ..engine.split_reporter import SUSPECT, SplitReporter
from ..linalg.arrays import TINY, Array
from ..model.model import FlatModel
from ..model.split_form.equilibration import equilibrated
from ..model.split_form.natural_residual import is_useful_start
from ..model.split_form.split import Split
from .drifts import DriftWatcher
from .feasibility_polish import polished_for_feasibility
from .planning import Planner
from .preconditioner import Preconditioner
from .proving import Prover
from .restoration import Restoration
from .settings import DEFAULT_SETTINGS, SplittingSettings
from .working_set import WorkingSet


@dataclass(frozen=True)
class _Checkpoint:
    """What a solve leaves for the next one."""

    split: Split
    planner: Planner
    preconditioner: Preconditioner
    x: Array
    point: Array
    dual: Array


def _first_columns(model: FlatModel, x: Array) -> Array:
    """Epigraph variables start at their functions' values, and auxiliary ones at zero."""
    split, slots = model.split, x
    if split.columns > model.size:
        slots = np.nan_to_num(model.tape.sweep(x, subgradients=False).slots, posinf=0.0, neginf=0.0)
    columns, known = np.zeros(split.columns), split.column_slots < slots.size
    columns[known] = slots[split.column_slots[known]]
    return columns


class SplittingSolver:
    def __init__(
        self, model: FlatModel, task: Task, settings: SplittingSettings = DEFAULT_SETTINGS
    ) -> None:
        split = self.split = model.split.for_steps
        self.task, self.settings = task, settings
        old: _Checkpoint | None = task.memory.pop("splitting", None)
        old = old if old is not None and split.is_laid_out_like(old.split) else None
        if old is not None and split.matrix.same_as(old.split.matrix):
            equilibration, self.planner = old.preconditioner.equilibration, old.planner
        else:
            equilibration = equilibrated(split)
            self.planner = Planner(split.matrix, equilibration, settings)
        task.check_time()
        self.reporter = SplitReporter(model, model.split, task, equilibration)
        self.evaluator = self.reporter.evaluator
        self.preconditioner = Preconditioner(
            split, equilibration, self.evaluator.data_sizes, settings
        )
        start, warm = task.start, False
        if old is not None and np.allclose(start, old.x, rtol=1e-12, atol=0):
            point, dual, start = old.point, old.dual, np.zeros(start.size)
            if warm := is_useful_start(split, point, dual, self.preconditioner.uniform()):
                self.preconditioner.resume(old.preconditioner)
        if not warm:
            point, dual = (
                split.lifted(_first_columns(model, start)),
                np.broadcast_to(0.0, split.size),
            )
        self.stepper = WorkingSet(split, self.preconditioner, self.planner, point, dual, warm)
        self._restoration = Restoration(split, equilibration)
        self.prover = Prover(self.reporter, self.stepper, task)
        #: The residuals at the last check.
        self.seen: KktResiduals | None = None
        # The iterations and duals of earlier checks, to tell whether the duals have settled.
        self._earlier = deque([(0, dual)])
        self._good: Iterate | None = None
        self._closed_at, self._drifts = inf, DriftWatcher(self.reporter, self.stepper)
        # Setting up costs about as much as three checks.
        self._other_work = 3 * self.evaluator.cost

    @property
    def work(self) -> float:
        """The estimated cost so far, proofs aside."""
        return self.stepper.work + self._other_work

    def iterates(self) -> Iterator[Iterate]:
        """One for each check."""
        while True:
            is_last = self._advance()
            yield self._checked(is_last)
            assert self.seen is not None
            value, dual_value = self.seen.primal.value, self.seen.dual_value
            gap = abs(value - dual_value) / max(abs(value), TINY)
            # A ray depends on the preconditioner, so it settles only if that holds still.
            held = self._drifts.promise > SUSPECT
            self.stepper.revise(self.seen.primal.point, self.seen.dual, gap, held)

    def _checked(self, is_last: bool) -> Iterate:
        # The last check's vectors go before this one's come.
        is_first, self.seen = self.seen is None, None
        self.task.memory.pop("splitting", None)
        self.seen = seen = self.evaluator(*self.stepper.pair())
        self._other_work += self.evaluator.cost
        if not isfinite(seen.sizes[0] + seen.sizes[1]):
            raise OverflowError
        iterate = self._judged(self._restored(seen, is_last), is_last)
        if is_first:
            self.reporter.refute_constants(iterate, seen.primal.point)
        self._drifts.follow(iterate, seen, max(self.work, self.settings.cheap_cost))
        if iterate.termination is None and seen.error(self.task.tolerance) * self.task.tol < 0.01:
            pair = seen.primal.point, seen.dual
            self.task.memory["splitting"] = _Checkpoint(
                self.split, self.planner, self.preconditioner, iterate.x, *pair
            )
        return iterate

    def _advance(self) -> bool:
        """Step to the next check. True if a limit was reached."""
        stepper = self.stepper
        done = stepper.iterations
        # Under a working set a check can cost as much as many steps.
        affordable = self.settings.steps_per_check * self.evaluator.cost / stepper.halpern.step_cost
        affordable = min(affordable, done * self.settings.largest_check_stride)
        goal = done + min(max(done // 10, 10, int(affordable)), 250)
        while True:
            is_last = stepper.iterations + 1 >= self.task.max_iters or self.task.is_late()
            due = is_last or stepper.iterations + 1 >= goal
            stepper.step(exact=due)
            if due:
                return is_last

    def _restored(self, seen: KktResiduals, is_last: bool) -> KktResiduals:
        """`seen` at a feasible neighbour, if all else is in order."""
        task, restore, primal = self.task, self._restoration, seen.primal
        is_cheap = self.work + restore.spent + restore.last_cost < self.settings.cheap_cost
        wanted = FEASIBLE_UP_TO_ROUNDING if is_cheap else task.tol
        if primal.violation <= wanted or not restore.is_possible:
            return seen
        allowed = task.allowed_gap(primal.value, primal.value)
        is_ripe = max(abs(seen.complementarity), seen.shortfall) <= allowed
        is_ripe |= not self.reporter.has_objective
        budget = self.settings.restoration_share * self.work - restore.spent
        budget = max(budget, is_cheap * (self.settings.small_cost - restore.spent))
        if not (is_ripe or is_last) or restore.last_cost > budget:
            return seen
        if (point := restore(primal.point, seen.dual, budget)) is None:
            return seen
        near = self.evaluator.primal(point)
        restore.spent += self.evaluator.cost
        if not (near.violation <= min(task.tol, primal.violation) and near.inside_domain):
            return seen
        change = near.value - primal.value
        return replace(seen, primal=near, complementarity=seen.complementarity + change)

    def _judged(self, seen: KktResiduals, is_last: bool) -> Iterate:
        prover, tolerance, earlier = self.prover, self.task.tolerance, self._recall(seen)
        if self.reporter.has_objective:
            prover.consider(seen, is_last or seen.error(tolerance) <= 1, self.work)
        iterate = self.reporter.iterate(
            seen.primal,
            self.stepper.iterations,
            prover.dual(seen, self.work),
            prover.shortfall(seen),
        )
        self._mend_feasibility(iterate, seen, is_last)
        if not is_optimal(iterate, tolerance):
            return self._fallen_back(iterate)
        self._closed_at = min(self._closed_at, self.work)
        # The wait for the dual values is too short to repay a factor.
        self.stepper.halpern.may_factorise = False
        if self.work < self.settings.cheap_cost and not is_sharp(iterate, tolerance):
            return iterate
        self._good = replace(iterate, dual=None) if iterate.proof else None
        waited = (1 + self.settings.settling_share * tolerance.waits_for_duals) * self._closed_at
        iterate.is_final = is_last or self.work >= max(waited, self.settings.small_cost)
        if seen.primal.inside_domain and not iterate.is_final:
            iterate.is_final = seen.dual_residual <= 1e-3 * tolerance.tol or (
                self.reporter.has_settled(iterate.value, seen.dual, earlier)
            )
        if iterate.is_final and iterate.proof and self._waited_for_duals:
            # The dual values are those of the proof, so it is brought up to date.
            prover.correct(seen, self.work)
            iterate.bound, iterate.proof = self.reporter.bound, self.reporter.proof
        return iterate

    def _fallen_back(self, iterate: Iterate) -> Iterate:
        """Ends the wait for the duals with the last point that would have done, if it still does
        at the present prices."""
        if self._good is None or iterate.shortfall is None:
            return iterate
        own = self._good
        good = replace(iterate, x=own.x, value=own.value, violation=own.violation, is_final=True)
        return good if is_optimal(good, self.task.tolerance) else iterate

    @property
    def _waited_for_duals(self) -> bool:
        is_wanted = self.task.tolerance.waits_for_duals or self.work < self.settings.cheap_cost
        return is_wanted and self.reporter.has_dual_values and self.reporter.has_objective

    def _recall(self, seen: KktResiduals) -> Array:
        """The dual at the start of the settling window."""
        checks, iterations = self._earlier, self.stepper.iterations
        while len(checks) > 1 and checks[1][0] <= self.settings.settling_window * iterations:
            checks.popleft()
        if self.reporter.has_dual_values:
            checks.append((iterations, seen.dual))
        return checks[0][1]

    def _mend_feasibility(self, iterate: Iterate, seen: KktResiduals, is_last: bool) -> None:
        """If only its violation keeps `iterate` from closing the gap, take a feasible neighbour."""
        task, stepper, primal = self.task, self.stepper, seen.primal
        if primal.violation <= task.tol or not (stepper.by_products and stepper.is_whole):
            return
        mended = primal.value + self.settings.feasibility_price * seen.shortfall
        is_ripe = (
            mended - iterate.bound <= task.allowed_gap(primal.value, iterate.bound)
            and seen.dual_residual <= task.tol
        )
        if not (is_ripe or is_last) or stepper.iterations < self.settings.feasibility_polish_after:
            return
        for point in polished_for_feasibility(
            self.split,
            self.preconditioner.uniform(),
            self.planner.norm,
            primal.point,
            self.settings,
        ):
            near = self.evaluator.primal(point)
            if near.violation <= task.tol and near.inside_domain:
                iterate.x, iterate.value, iterate.violation = near.x, near.value, near.violation
                iterate.shortfall = None if iterate.shortfall is None else near.shortfall(seen.dual)
                break
