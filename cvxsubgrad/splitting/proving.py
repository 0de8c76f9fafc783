"""Decides when a bound is worth its cost."""

from __future__ import annotations

from functools import partial
from math import inf

from ..certify.dual_bound import NO_PROOF
from ..certify.dual_correction import DualCorrector
from ..certify.residuals import KktResiduals
from ..engine.iterate import Dual, Task
from ..engine.split_reporter import SplitReporter
from .working_set import WorkingSet


class Prover:
    def __init__(self, reporter: SplitReporter, stepper: WorkingSet, task: Task) -> None:
        self.reporter, self.stepper, self.task, split = reporter, stepper, task, reporter.split
        self.settings = stepper.settings
        self.corrector = DualCorrector(split, reporter.metric)
        self._polish_spent, self._strength = 0.0, self.settings.first_polish_penalty
        #: The last proof that a polish found, and the iteration of the last attempt at any.
        self._polished, self._tried_at = NO_PROOF, -1
        #: A bound binds the run to close its gap. With cones, an early one is no sign that it can.
        self.may_inform = all(
            f.separable or not (f.indicator or f.semidefinite_sign)
            for f in (term.function for term in split.terms)
        )

    def consider(self, seen: KktResiduals, urgent: bool, work: float) -> None:
        """Try for a bound if it is likely to end the run, or costs little beside all its `work`."""
        task, corrector, reporter, value = (
            self.task,
            self.corrector,
            self.reporter,
            seen.primal.value,
        )
        allowed = task.allowed_gap(value, seen.dual_value)
        mended = value + self.settings.feasibility_price * seen.shortfall
        if not reporter.split.exact or (
            mended - reporter.bound <= allowed and value - reporter.bound >= -allowed
        ):
            return
        is_close = seen.complementarity <= allowed
        is_feasible = seen.primal.violation <= task.tol
        is_ripe = is_close and is_feasible and seen.dual_residual <= 0.1
        # A run that costs little anyway goes on, and gains accuracy in its point.
        is_ripe &= urgent or work >= self.settings.small_cost / 2
        if is_ripe and self._try_polish(
            seen, max(self.settings.polish_share * work, self.settings.small_cost * urgent)
        ):
            return
        is_late = is_close and abs(value - seen.dual_value) <= 100 * allowed
        is_late &= is_feasible or (self.stepper.by_products and 2 * seen.shortfall <= allowed)
        share = (
            self.settings.polish_share
            if is_late
            else self.settings.early_bound_share * self.may_inform
        )
        if urgent:
            self.correct(seen, work)
        elif corrector.next_total < share * work:
            self.correct(seen, work, max(share * work, self.settings.small_cost))

    def correct(self, seen: KktResiduals, work: float, budget: float | None = None) -> None:
        """Prove a bound from the present dual, unless that has been tried."""
        corrector, reporter, value = self.corrector, self.reporter, seen.primal.value
        if self._tried_at == self.stepper.iterations:
            return
        self._tried_at = self.stepper.iterations
        sizes = reporter.sizes(seen.primal.point)
        if budget is None:
            # Proofs that keep failing may not cost more than the run.
            budget = max(2 * work + 10 * self.settings.cheap_cost - corrector.spent, 0.0)
        if corrector.shrinking_suffices and seen.dual_residual <= self.task.tol:
            reporter.keep(corrector.proof(sizes, seen.dual, polished=True, budget=budget))
            if value - reporter.bound <= 0.5 * self.task.allowed_gap(value, seen.dual_value):
                return
        reporter.keep(corrector.proof(sizes, seen.dual, budget=budget))

    def dual(self, seen: KktResiduals, work: float) -> Dual:
        """The iteration's own. It is examined if it may have to stand in for a bound."""
        reporter, tolerance, overshoot = self.reporter, self.task.tolerance, inf
        if reporter.proof is None and seen.error(tolerance) <= 1:
            overshoot = reporter.evaluator.overshoot(seen, tolerance)
            overshoot += reporter.evaluator.fenchel_gap(seen)
            budget = max(work, self.settings.cheap_cost)
            if overshoot < inf and self.corrector.hides_a_flat_direction(
                seen.dual, budget, tolerance.tol**0.5
            ):
                overshoot = inf
        multipliers = partial(reporter.split.multipliers, seen.dual)
        return Dual(multipliers, seen.dual_value, seen.dual_residual, overshoot)

    def shortfall(self, seen: KktResiduals) -> float | None:
        """That of `seen`, if some dual is good enough to say what its violation is worth."""
        primal, (bound, dual) = seen.primal, self._polished
        if not primal.violation or seen.dual_residual < 0.01:
            return seen.shortfall
        if not primal.value - bound <= self.task.allowed_gap(primal.value, bound):
            return None
        return max(seen.shortfall, primal.shortfall(dual))

    def _try_polish(self, seen: KktResiduals, budget: float) -> bool:
        polish = self.stepper.polish(self._strength)
        if polish is None or self._polish_spent + polish.expected_cost() > budget:
            return False
        dual = self.stepper.polished_dual(polish, self.task.deadline)
        self._polish_spent += 2 * polish.spent
        proof = NO_PROOF
        if dual is not None:
            proof = self.corrector.proof(
                self.reporter.sizes(seen.primal.point),
                dual,
                polished=True,
                budget=max(budget, self.settings.cheap_cost),
            )
        bound = proof.bound
        factor = self.settings.polish_penalty_step ** (1 if bound > -inf else -1)
        self._strength = max(factor * self._strength, self.settings.first_polish_penalty / 5)
        if self.reporter.keep(proof):
            self._polished = proof
        return seen.primal.value - bound <= 10 * self.task.allowed_gap(seen.primal.value, bound)
