"""Restarted, reflected Halpern iteration on a firmly nonexpansive step T:

    z[k+1] = (k+1)/(k+2) · (2 T(z[k]) - z[k]) + 1/(k+2) · z[0]

An *epoch* keeps its anchor z[0]. A restart makes the last T(z) the anchor, and updates the
preconditioner. Lu and Yang, "Restarted Halpern PDHG for linear programming", 2024; Chen, Sun, Yuan,
Zhang and Zhao, "HPR-LP", 2024.
"""

from __future__ import annotations

from math import inf

from ..linalg.arrays import Array
from ..model.split_form.split import Split
from .planning import Planner
from .preconditioner import Preconditioner
from .updates import PdhgStep, PeacemanRachfordStep


class Halpern:
    def __init__(
        self,
        split: Split,
        preconditioner: Preconditioner,
        planner: Planner,
        point: Array,
        dual: Array,
    ) -> None:
        self.split, self.preconditioner, self.planner = split, preconditioner, planner
        self.settings = planner.settings
        #: The estimated cost of the iterations so far, and that when the metric last changed.
        self.iterations, self.work, self._changed_at = 0, 0.0, 0.0
        self.may_factorise = True
        self.update: PdhgStep | PeacemanRachfordStep
        if not self._adopt_factor():
            self.update = PdhgStep(split, planner.norm, self.settings)
            self.update.set_metric(preconditioner.uniform())
            self._step_cost, self._longest = planner.product_cost, self.settings.longest_pdhg_epoch
        # Where the preconditioner last learnt, if there is a factor. PDHG's is its anchor.
        self._last_pair = None if isinstance(self.update, PdhgStep) else (point, dual)
        self._begin_epoch(point, dual)

    def _adopt_factor(self) -> bool:
        factor = self.planner.factor(self.iterations)
        if factor is not None:
            self.update = PeacemanRachfordStep(self.split, factor, self.settings)
            self.update.set_metric(self.preconditioner.entrywise())
            self._step_cost = factor.solve_cost + self.planner.overhead_cost
            # That metric is a guess, so the next is due at the first restart.
            self.work += factor.prepare_cost
            self._longest = self.settings.longest_factored_epoch
        return factor is not None

    @property
    def step_cost(self) -> float:
        return self._step_cost + self.split.prox_cost

    def penalty(self) -> Array:
        """The metric as the penalty of an augmented Lagrangian."""
        return (
            self.update.metric
            if isinstance(self.update, PeacemanRachfordStep)
            else self.preconditioner.uniform()
        )

    def _begin_epoch(self, point: Array, dual: Array) -> None:
        self.update.begin(point, dual)
        self.age, self._first_residual, self._is_over = 0, inf, False

    def step(self, exact: bool) -> None:
        if self._is_over:
            self._restart()
        self.update.demand(exact)
        self.iterations += 1
        self.age += 1
        self.work += self.step_cost
        is_tested = self.age % self.settings.restart_test_period == 0 or self.age == 1
        residual = self.update.step(self.age / (self.age + 1), watched=is_tested or exact)
        self._is_over = is_tested and self._ends_epoch(residual)

    def _ends_epoch(self, residual: float) -> bool:
        if self.age == 1:
            self._first_residual = residual
        tests = 1 if self.iterations <= self.settings.opening_iterations else 2
        return self.age >= tests * self.settings.restart_test_period and (
            residual <= self.settings.sufficient_decay * self._first_residual
            or self.age >= self._longest * self.iterations
        )

    def _restart(self) -> None:
        update, is_guess = self.update, self.preconditioner.is_guess
        # The further off the weight has been, the sooner a new metric repays its factor.
        wait = 1 / max(self.preconditioner.imbalance, 1.0)
        wait = wait if is_guess else self.settings.warm_refactor_wait
        if isinstance(update, PdhgStep):
            self.preconditioner.learn_uniform(*update.moves())
            start = update.pair()
            if self.may_factorise and self._adopt_factor():
                self._last_pair = start
            else:
                update.set_metric(self.preconditioner.uniform())
        elif self.work - self._changed_at >= wait * update.factor.prepare_cost:
            self._learn_entrywise(update)
            start = update.restart_pair()
            update.set_metric(self.preconditioner.entrywise())
            self.work += update.factor.prepare_cost
            self._changed_at = self.work
        else:
            start = update.restart_pair()
        self._begin_epoch(*start)

    def _learn_entrywise(self, update: PeacemanRachfordStep) -> None:
        assert self._last_pair is not None
        pair = update.pair()
        moves = pair[0] - self._last_pair[0], pair[1] - self._last_pair[1]
        self._last_pair = pair
        self.preconditioner.learn_entrywise(*moves, update.metric)
        self.preconditioner.stay_near(*pair)
