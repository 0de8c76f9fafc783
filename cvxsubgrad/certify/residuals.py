"""The KKT residuals of a primal-dual pair of the split form, taken on the user's own problem."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from ..linalg import thin
from ..linalg.arrays import TINY, Array, dual_length, largest, primal_length
from ..linalg.operators.base import CALL_COST
from ..model.black_box.domain import nudged_inside
from ..model.black_box.tape import Tape
from ..model.split_form.equilibration import data_sizes
from ..model.split_form.split import Split
from .dual_bound import column_terms
from .feasibility import violation_of
from .termination import Tolerance


@dataclass(frozen=True)
class PrimalResiduals:
    x: Array
    value: float
    violation: float
    inside_domain: bool
    #: How far each entry that a set or a domain restricts is from where it should be.
    excess: Array | None
    point: Array
    #: Of `value`, whose terms may cancel at a point that has drifted far.
    rounding: float

    def shortfall(self, dual: Array) -> float:
        """How far below the optimum `value` may have been brought: `excess · |dual| + rounding`."""
        return self.rounding + (0.0 if self.excess is None else float(self.excess @ np.abs(dual)))


@dataclass(frozen=True)
class KktResiduals:
    primal: PrimalResiduals
    dual: Array
    #: The dual objective, as if the dual equations held.
    dual_value: float
    #: The objective less the Lagrangian at this point: the gap that is left once they do.
    complementarity: float
    #: Of the dual equations, and its length relative to their terms'.
    residual: Array
    dual_residual: float
    #: How far above the optimum that residual may have brought `dual_value`.
    overshoot: float
    #: The lengths of the point and of the dual, or of the data where that is larger.
    sizes: tuple[float, float]

    @property
    def shortfall(self) -> float:
        return self.primal.shortfall(self.dual)

    def errors(self, tolerance: Tolerance) -> tuple[float, float, float]:
        """Gap, violation and dual residual, in multiples of the tolerance. For steering only."""
        value = self.primal.value
        gap = max(abs(value - self.dual_value) + self.overshoot, 2 * self.shortfall)
        allowed = max(tolerance.allowed_gap(value, value), TINY)
        return (
            gap / allowed if isfinite(value + self.dual_value) else inf,
            self.primal.violation / tolerance.tol,
            self.dual_residual / tolerance.tol,
        )

    def error(self, tolerance: Tolerance) -> float:
        return max(self.errors(tolerance))


class KktEvaluator:
    def __init__(self, tape: Tape, split: Split, metric: Array) -> None:
        self.tape, self.split, self.metric = tape, split, metric
        self.data_sizes = data_sizes(split, metric)
        self._restricted = np.zeros(split.size, dtype=bool)
        for term in split.terms:
            self._restricted[term.where] = term.restricts
        # A column may yet have to travel to the centre of its own term, however flat that is.
        self._centres = np.zeros(split.columns)
        for term in split.column_terms:
            if term.shift is not None and term.scale is not None:
                term.part(self._centres)[:] = np.abs(term.shift / term.scale)
        self._centres = thin.values(self._centres)
        #: The estimated cost of one evaluation.
        self.cost = tape.sweep_cost + 3 * split.matrix.cost + 40 * split.size + 100 * CALL_COST
        self._cost_size = dual_length(split.cost, metric[: split.columns])

    def primal(self, point: Array) -> PrimalResiduals:
        split, excess = self.split, None
        x, sweep = nudged_inside(self.tape, split.variable_box, split.variables(point))
        if (violation := violation_of(sweep)) > 1e-15:
            excess = split.lifted(split.columns_with(x, point))
            np.abs(np.subtract(excess, point, out=excess), out=excess)
            excess *= self._restricted
        return PrimalResiduals(
            x, sweep.value, violation, not sweep.breaches, excess, point, sweep.value_rounding()
        )

    def __call__(self, point: Array, dual: Array, pushed: Array) -> KktResiduals:
        """For a `dual` that is a subgradient at `point`, whose columns may be changed in place to
        a better one. `pushed` is Kᵀ times its rows."""
        split, n = self.split, self.split.columns
        wanted = -split.cost - pushed
        for term in split.column_terms:
            if term.scale is None and term.shift is None:
                own = term.part(dual)
                own[:] = term.function.nearest_subgradient(term.part(point), term.part(wanted), own)
        primal, residual = self.primal(point), dual[:n] - wanted
        dual_value = split.constant - sum(term.tight_conjugate(point, dual) for term in split.terms)
        complementarity = primal.value - dual_value - float(residual @ point[:n])
        return self.with_dual(primal, dual, residual, dual_value, complementarity)

    def with_dual(
        self,
        primal: PrimalResiduals,
        dual: Array,
        residual: Array,
        dual_value: float,
        complementarity: float,
    ) -> KktResiduals:
        n, metric, point = self.split.columns, self.metric, primal.point
        size, dual_size = dual_length(residual, metric[:n]), self.split.dual_length(dual, metric)
        reference = (
            max(self._cost_size, dual_size, 1e-3 * self.data_sizes[1])
            if self.data_sizes[1]
            else inf
        )
        overshoot = size * primal_length(point[:n], metric[:n])
        overshoot += float(np.abs(residual) @ self._centres)
        sizes = (
            max(primal_length(point, metric), self.data_sizes[0]),
            max(dual_size, self.data_sizes[1]),
        )
        return KktResiduals(
            primal, dual, dual_value, complementarity, residual, size / reference, overshoot, sizes
        )

    def overshoot(self, seen: KktResiduals, tolerance: Tolerance) -> float:
        """How far above f* the dual objective may be, for a run without a bound.

        A norm can hide one column's residual, so each must be within √tol of its own terms. One
        whose terms vanish is priced over its variable's own scale, unless it has a cost.
        """
        split, n, residual = self.split, self.split.columns, np.abs(seen.residual)
        terms = column_terms(split, seen.dual) + np.abs(seen.dual[:n])
        if not (is_out := residual > tolerance.tol**0.5 * terms).any():
            return seen.overshoot
        if split.cost[is_out].any():
            return inf
        sizes, known = np.abs(seen.primal.point[:n]), split.column_slots < self.tape.width
        sizes[known] += self.tape.scales.moves(1.0)[split.column_slots[known]]
        return max(seen.overshoot, largest(residual * sizes * is_out))

    def fenchel_gap(self, seen: KktResiduals) -> float:
        """`f(z) + f*(y) - y · z`, which is zero after a prox. A step that is lost in rounding
        leaves a dual of zero, which meets every other test."""
        point, dual, gap = seen.primal.point, seen.dual, 0.0
        for term in self.split.terms:
            if not term.function.is_set:
                own = term.conjugate(dual) - term.tight_conjugate(point, dual)
                # A true dual may lie outside the conjugate's domain by rounding.
                gap += own if own < inf or not term.part(dual).any() else 0.0
        return max(gap, 0.0)
