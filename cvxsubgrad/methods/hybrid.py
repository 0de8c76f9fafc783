"""What `auto` runs on the split form: splitting while that is the cheaper way, then smoothing.

Neither's cost is known in advance, but that of a Newton step is, and their number varies little.
So splitting is watched, and gives way once its rate says that it would cost more than Newton's
method. All is decided by counted work, and none of it by the clock.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from math import inf, log

from ..certify.verdict import is_optimal, is_sharp
from ..engine.iterate import Iterate, Task
from ..engine.method import Method
from ..linalg.arrays import TINY, Array
from ..linalg.roots import ROOT_COST
from ..model.model import FlatModel
from ..smoothing.problem import expected_steps, newton_problem, own_step_cost
from ..smoothing.solver import NewtonSolver
from ..smoothing.start import warm_start
from ..splitting.solver import SplittingSolver
from .shared import needs
from .shared.two_phase import run_in_two_phases

# A rate means little until splitting has cost this share of Newton's method. By then its iterate
# is often a start that halves Newton's steps.
_WATCHED_SHARE = 0.2
# Nor until it has had so many iterations to learn its preconditioner. Measured.
_OPENING = 100
# A proof is worth so many times the work that an answer without one took.
_PROOF_SHARE = 3.0
# Nanoseconds for a whole Newton run that nobody would wait for.
_TRIVIAL_COST = 1e8
# Variables and rows. Measured on the problems of CVXPY's tests.
_TINY_SIZE = 40
# Nanoseconds for each entry, to make and scale a second split form for Newton's method. Timed.
_LOWERING_COST = 500.0
# Splitting seldom ends sooner on exponential and power cones, whose projections are costly.
_FEW_ITERATIONS = 150


@dataclass(frozen=True)
class Hybrid(Method):
    name = "splitting"
    needs = (needs.split_view,)
    default_iterations = 100_000

    def run(self, model: FlatModel, task: Task) -> Iterator[Iterate]:
        return run_in_two_phases(lambda model, task: _Run(model, task).iterates(), model, task)


def newton_costs_at_most(model: FlatModel, most: float, effort: float) -> bool:
    """For a whole run. No more than `effort` goes into finding that out."""
    step = most / expected_steps(model.split)
    if own_step_cost(model.split) + 20 * model.split.matrix.cost > step:
        return False
    if "newton" not in model.plans and not model.has_one_split:
        entries = model.split.matrix.head.entries + model.split.size
        if _LOWERING_COST * entries > max(effort / 2, _TRIVIAL_COST):
            return False
    problem = newton_problem(model)
    if problem.step_cost > step:
        problem.choice.search(step, effort)
    return problem.step_cost <= step


def is_trivial(model: FlatModel) -> bool:
    # With as many equations as variables, splitting's first projections all but solve it.
    if model.program.is_equality.sum() >= model.size:
        return False
    is_slow = any(term.function.prox_overhead >= ROOT_COST for term in model.split.terms)
    # Splitting's quick wins are on large products, so without one Newton's method may cost more.
    most = _TRIVIAL_COST * (1 if model.split.matrix.links else 3)
    most = max(most, is_slow * _FEW_ITERATIONS * model.split.prox_cost)
    return newton_costs_at_most(model, most, _WATCHED_SHARE / 2 * most)


def is_tiny(model: FlatModel) -> bool:
    """Splitting then has often ended by its first check, at the cost of two Newton steps."""
    return model.split.size <= _TINY_SIZE


class _Run:
    def __init__(self, model: FlatModel, task: Task) -> None:
        self.model, self.task, self.names = model, task, ["splitting"]
        self._newton_steps = self._splitting_steps = 0
        # Work, and the least error by then.
        self._errors: list[tuple[float, float]] = []
        self._newton_point: Array | None = None

    def iterates(self) -> Iterator[Iterate]:
        model, task, memory = self.model, self.task, self.task.memory
        was_newtons = "smoothing" in memory or "newton" in memory
        may_switch = (model.newton_split if was_newtons else model.split).columns > 0
        if may_switch and (
            was_newtons or (is_trivial(model) and not is_tiny(model) and "splitting" not in memory)
        ):
            self.names, may_switch = [], False
            yield from self._newton(None)
        splitting = SplittingSolver(
            model, replace(task, max_iters=task.max_iters - self._newton_steps)
        )
        splitting.reporter.landmark = self._newton_point
        for iterate in splitting.iterates():
            self._splitting_steps = splitting.stepper.iterations
            if (
                may_switch
                and iterate.termination is None
                and self._should_switch(splitting, iterate)
            ):
                may_switch = False
                yield self._counted(replace(iterate, is_final=False), "splitting")
                yield from self._newton(splitting)
                splitting.reporter.landmark = self._newton_point
                splitting.task = replace(task, max_iters=task.max_iters - self._newton_steps)
            yield self._counted(iterate, "splitting")

    def _counted(self, iterate: Iterate, name: str) -> Iterate:
        if self.names[-1:] != [name]:
            self.names.append(name)
        iterate.iteration, iterate.algorithm = (
            self._splitting_steps + self._newton_steps,
            "+".join(self.names),
        )
        return iterate

    def _should_switch(self, splitting: SplittingSolver, iterate: Iterate) -> bool:
        assert splitting.seen is not None
        work = splitting.work + splitting.prover.corrector.spent
        tolerance = self.task.tolerance
        is_blunt = is_optimal(iterate, tolerance) and not is_sharp(iterate, tolerance)
        if is_blunt and newton_costs_at_most(self.model, _TRIVIAL_COST, _TRIVIAL_COST / 10):
            return True
        if iterate.is_final:
            worth = max(_PROOF_SHARE * work, _TRIVIAL_COST)
            return (
                iterate.bound == -inf
                and self.model.split.exact
                and newton_costs_at_most(self.model, worth, worth / 2)
            )
        # Their product, since one error often stands still until the others have fallen.
        gap, violation, residual = (max(own, 1.0) for own in splitting.seen.errors(tolerance))
        # A proved gap needs no dual residual, and is often far smaller than the estimate.
        allowed = tolerance.allowed_gap(iterate.value, iterate.value) or TINY
        proved = max(abs(iterate.value - iterate.bound) / allowed, 1.0)
        error = min(gap * residual, proved * proved) * violation
        error = min([error, *(old for _, old in self._errors[-1:])])
        self._errors.append((work, error))
        if is_tiny(self.model) and error > 1:
            return is_trivial(self.model) or len(self._errors) >= 3
        if len(self._errors) < 3:
            return False
        worth = min(self._worth(), work / _WATCHED_SHARE)
        worth = max(worth * min(self._splitting_steps / _OPENING, 1.0), work / 2)
        if splitting.stepper.spares_products:
            # No rate shows that saving, so splitting gets as much work as Newton's method needs.
            worth = min(worth, work)
        effort = min(work, worth / 4)
        return newton_costs_at_most(self.model, worth, effort)

    def _worth(self) -> float:
        """The most that Newton's method may cost, by the rate over the last half of the work."""
        work, error = self._errors[-1]
        earlier_work, earlier = next(
            (pair for pair in self._errors[::-1] if pair[0] <= work / 2), self._errors[0]
        )
        if error <= 1:
            return work / 2
        if not error < earlier < inf:
            return work / _WATCHED_SHARE
        remaining = (work - earlier_work) * log(error) / log(earlier / error)
        # A forecast counts by the root of the share of Newton's cost that it has been watched for.
        return max((2 * remaining * work**0.5) ** (2 / 3), work / 2)

    def _newton(self, splitting: SplittingSolver | None) -> Generator[Iterate, None, None]:
        """Returns if Newton's method fails."""
        task = replace(self.task, max_iters=self.task.max_iters - self._splitting_steps)
        solver = NewtonSolver(self.model, task)
        start = None
        if splitting is not None and splitting.seen is not None:
            seen, solver.reporter.proof = splitting.seen, splitting.reporter.proof
            if solver.problem.split.is_laid_out_like(splitting.split):
                start = warm_start(
                    solver.problem, seen.primal.point, seen.dual, seen.complementarity
                )
            self.task.memory["smoothing"] = True
        for iterate in solver.iterates(start):
            self._newton_steps = solver.steps
            if iterate.violation <= task.tol:
                self._newton_point = iterate.x
            yield self._counted(iterate, "smoothing")
        self.task.memory.pop("smoothing", None)
        if splitting is not None:
            splitting.reporter.proof = solver.reporter.proof
