"""Turns primal-dual pairs of the split form into Iterates, with what `certify` makes of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from math import inf, prod

import numpy as np

from ..certify.dual_bound import Proof, prove
from ..certify.feasibility import typed_sizes
from ..certify.rays import RayFinder, broken_constants
from ..certify.residuals import KktEvaluator, PrimalResiduals
from ..certify.settling import multipliers_have_settled
from ..certify.termination import AS_GOOD_AS_FEASIBLE, RESOLUTION
from ..linalg.arrays import ROUNDING, Array, dual_length, largest
from ..model.model import FlatModel
from ..model.split_form.split import Split
from .iterate import DESCENT, INFEASIBLE, Dual, Iterate, Task

#: The promise from which a drift is worth following, and from which it is worth cleaning.
SUSPECT, PROMISING = 10.0, 1e3
#: At so many times the size of the data, a point may be as far along a ray as rounding lets it go.
FAR_OUT = 1e6


class SplitReporter:
    def __init__(self, model: FlatModel, split: Split, task: Task, metric: Array) -> None:
        self.tape, self.split, self.task, self.metric = model.tape, split, task, metric
        self.evaluator = KktEvaluator(model.tape, split, metric)
        self.has_objective = bool(model.program.objective.cols.size)
        self.has_dual_values = bool(model.program.has_dual_value.any())
        #: Its columns, once a ray of descent is found.
        self.ray: Array = np.broadcast_to(0.0, split.columns)
        #: The dual that proves the best bound so far.
        self.proof: Dual | None = None
        #: Another method's feasible point, whose size may be more like the optimum's.
        self.landmark: Array | None = None

    @property
    def bound(self) -> float:
        return -inf if self.proof is None else self.proof.value

    def keep(self, proof: Proof) -> bool:
        """True if its bound is the best so far."""
        if proof.bound <= self.bound or self._has_run_off(proof.dual):
            return False
        multipliers = partial(self.split.multipliers, proof.dual)
        bound = proof.bound - self._price_of_noise(multipliers)
        if is_best := bound > self.bound:
            self.proof = Dual(multipliers, bound, 0.0, 0.0)
        return is_best

    def _has_run_off(self, dual: Array) -> bool:
        """Whether the objective is lost in the rounding of its terms. On a quadratic form that is
        so once the dual is far out along a direction which the form does not see."""
        length, seen = dual_length(dual, self.metric), self.split.dual_length(dual, self.metric)
        return length > min(self._slopes / RESOLUTION / SUSPECT, FAR_OUT * (self._slopes + seen))

    @cached_property
    def _slopes(self) -> float:
        point, dual = self.evaluator.data_sizes
        return dual + point * largest(self.split.curvature / self.metric)

    def sizes(self, point: Array) -> Array:
        """Where a proof prices its rounding. A dual that runs off multiplies any error in that."""
        if self.landmark is None:
            return point
        other = self.split.lifted(self.split.columns_with(self.landmark, point))
        return np.maximum(np.abs(point), np.abs(other))

    def _price_of_noise(self, multipliers: Callable[[], Array]) -> float:
        """What presolve's taking it for zero may have added to a bound."""
        noise = self.tape.scales.noise
        return 0.0 if noise is None else float(noise @ np.abs(multipliers()))

    @cached_property
    def rays(self) -> RayFinder:
        return RayFinder(self.split, self.metric)

    @cached_property
    def bound_of_zero(self) -> float:
        """What the dual zero proves."""
        zero = np.broadcast_to(0.0, self.split.size)
        return prove(self.split, zero, zero, self.split.cost_terms).bound

    def iterate(
        self, primal: PrimalResiduals, iteration: int, dual: Dual, shortfall: float | None = None
    ) -> Iterate:
        """The evidence for a point, with the best proof so far."""
        least, tolerance = self.bound_of_zero, self.task.tolerance
        # A run with a bound must close its gap, so this weak one is taken up only if it does.
        usual = max(1.0, abs(least), prod(self.evaluator.data_sizes))
        is_near = tolerance.abs_tol or primal.value - least <= tolerance.tol * usual
        if least >= self.bound and is_near and tolerance.closes(primal.x, primal.value, least):
            zero = np.append(-self.split.cost, np.zeros(self.split.matrix.shape[0]))
            self.keep(Proof(least, zero))
            shortfall = 0.0 if primal.violation <= AS_GOOD_AS_FEASIBLE else shortfall
        return Iterate(
            primal.x, primal.value, primal.violation, self.bound, False, shortfall, dual,
            self.proof, iteration, is_provisional=True, preferred=True,
        )  # fmt: skip

    def has_settled(self, value: float, dual: Array, earlier: Array) -> bool:
        if not (self.has_dual_values and self.has_objective):
            return True
        now, before = self.split.multipliers(dual), self.split.multipliers(earlier)
        return multipliers_have_settled(self.tape, self.task.tolerance, value, now, before)

    def refute_constants(self, iterate: Iterate, point: Array) -> None:
        if (broken := broken_constants(self.split)).any():
            self.seek_infeasibility(iterate, 0 * point, broken, 0.0)

    def seek_infeasibility(
        self, iterate: Iterate, point: Array, drift: Array, budget: float
    ) -> None:
        ray = self.rays.infeasibility(self.sizes(point), drift, budget)
        if ray is not None and (share := self._contradiction(iterate.x, ray)) > self._forgiven:
            self.task.memory.clear()
            iterate.dual = Dual(self.split.multipliers(ray, 0.0), inf, 0.0)
            iterate.termination = (
                INFEASIBLE,
                f"The dual values add the constraints up to a contradiction, of {share:.0e} of "
                "their terms.",
            )

    def seek_disagreement(
        self, iterate: Iterate, point: Array, drift: Array, budget: float
    ) -> None:
        """Notes a contradiction that is proved, but too slight for `infeasible`.

        A dual can then prove any bound by adding the ray, so the bound so far is dropped.
        """
        ray = self.rays.slight_contradiction(point, drift, budget)
        if ray is not None and (share := self._contradiction(iterate.x, ray)) <= self._forgiven:
            iterate.disagreement, iterate.bound, self.proof = share, -inf, None

    @property
    def _forgiven(self) -> float:
        """A contradiction of this share may be rounding, in a feasible set without an interior."""
        return max(min(self.task.tol, AS_GOOD_AS_FEASIBLE), RESOLUTION)

    def _contradiction(self, x: Array, ray: Array) -> float:
        """The contradiction of `ray`, which is 1, as a share of the rows' two sides at `x`."""
        sizes = typed_sizes(self.tape.sweep(x, subgradients=False), self.split.variable_box)
        multipliers = self.split.multipliers(ray, 0.0)
        # Taking noise for zero may itself have made the contradiction.
        noisy = self._price_of_noise(lambda: multipliers) / ROUNDING
        return 1 / max(2 * float(np.abs(multipliers) @ sizes), noisy, 1.0)

    def seek_descent(self, iterate: Iterate, drift: Array, budget: float) -> None:
        if (ray := self.rays.descent(drift, budget)) is not None:
            self.ray = ray
            iterate.termination = DESCENT, "The objective improves without end along a ray."
