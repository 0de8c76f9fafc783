"""The split view of a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...atoms.sets.box import ANYWHERE, Box
from ...linalg import thin
from ...linalg.arrays import Array, Where, compact
from ...linalg.operators.chain import Chain
from ..presolve.postsolve import Postsolve
from .term import Term


@dataclass(frozen=True)
class MultiplierMap:
    """Multiplier `targets[i]` gains `factors[i] · dual[positions[i]]`, unless that dual has the
    opposite of `signs[i]`, which may be zero."""

    count: int
    targets: Array
    positions: Array
    factors: Array
    signs: Array
    #: Terms that stand for `function <= level`: their rows, and factors for their support.
    balls: list[tuple[Term, Array, Array]]

    def __call__(self, dual: Array) -> Array:
        shares = dual[self.positions]
        shares[shares * self.signs < 0] = 0.0
        shares *= self.factors
        multipliers = np.bincount(self.targets, shares, self.count).astype(float, copy=False)
        for term, rows, factors in self.balls:
            multipliers[rows] = term.function.conjugate(term.bare_dual(dual)) * factors
        return multipliers


@dataclass(frozen=True)
class Split:
    """Minimise `constant + cost · x + Σ terms(x, Kx)`.

    A *point* or a *dual* is a vector with one entry for each column and then one for each row.
    The terms cover all of it but the first `free` columns, and do not overlap.
    """

    matrix: Chain
    cost: Array
    constant: float
    free: int
    terms: list[Term]
    #: The column of each of the model's variables; -1 for one that presolve has removed.
    variable_columns: Array
    #: The slot of the Program that each column stands for; beyond its width for auxiliary ones.
    column_slots: Array
    #: Limits that the constraints put on single variables of the model.
    variable_box: Box
    multiplier_map: MultiplierMap
    postsolve: Postsolve
    #: Whether every cone form is exact.
    exact: bool
    #: How much of the user's data has cancelled in each cost, whose rounding is still in it.
    cancelled: Array | float = 0.0
    stepping: Split | None = None

    @property
    def for_steps(self) -> Split:
        """The view that methods step on. It differs only if there are quadratic forms."""
        return self.stepping or self

    @property
    def cost_terms(self) -> Array:
        return np.abs(self.cost) + self.cancelled

    @property
    def columns(self) -> int:
        return self.matrix.shape[1]

    @property
    def size(self) -> int:
        return sum(self.matrix.shape)

    @cached_property
    def column_terms(self) -> list[Term]:
        return [term for term in self.terms if term.where.start < self.columns]

    @cached_property
    def row_terms(self) -> list[Term]:
        return [term for term in self.terms if term.where.start >= self.columns]

    @property
    def curvature(self) -> Array:
        """The second derivative where a term is a sum of squares, and zero elsewhere."""
        curvature, ones = np.zeros(self.size), np.broadcast_to(1.0, self.size)
        for term in self.terms:
            if term.function.curvature:
                term.part(curvature)[:] = term.function.curvature * term.steps(ones)
        return thin.values(curvature)

    @cached_property
    def prox_cost(self) -> float:
        return sum(
            t.function.prox_cost(t.shape[0]) * t.shape[1] + t.function.prox_overhead
            for t in self.terms
        )

    def is_laid_out_like(self, other: Split) -> bool:
        """Whether a point or a dual of one means the same in the other."""

        def layout(split: Split) -> list[object]:
            return [(type(term.function), term.where, term.shape) for term in split.terms]

        return np.array_equal(self.column_slots, other.column_slots) and layout(self) == layout(
            other
        )

    def variables(self, point: Array) -> Array:
        """The model's variables at a point."""
        if not self.postsolve.restores_variables:
            return point[self.variable_columns]
        known = self.column_slots < self.postsolve.width
        return self.postsolve.variables(self.column_slots[known], point[: self.columns][known])

    def columns_with(self, x: Array, point: Array) -> Array:
        """A point's columns, moved so that the model's variables are `x`."""
        columns, (variables, places) = point[: self.columns].copy(), self._variable_places
        if self.postsolve.restores_variables:
            # A column need not equal its variable: one may stand for a difference of two.
            columns[places] += (x - self.variables(point))[variables]
        else:
            columns[places] = x[variables]
        return columns

    @cached_property
    def _variable_places(self) -> tuple[Where, Where]:
        kept = np.flatnonzero(self.variable_columns >= 0)
        return compact(kept), compact(self.variable_columns[kept])

    def multipliers(self, dual: Array, objective: float = 1.0) -> Array:
        """Of the model's constraints. `objective` is zero if the dual is a ray."""
        return self.postsolve.multipliers(
            self.multiplier_map(self.for_steps.matrix.paired(dual)), objective
        )

    def dual_length(self, dual: Array, metric: Array) -> float:
        """Of a dual, or of its rows alone."""
        return max(float(self.for_steps.matrix.paired(dual).dot(dual / metric)), 0.0) ** 0.5

    def lifted(self, x: Array) -> Array:
        return np.concatenate([x, self.matrix.apply(x)])

    def without_objective(self) -> Split:
        """The problem of finding any feasible point."""
        terms = [
            replace(term, function=term.function.indicator or ANYWHERE, weight=None)
            for term in self.terms
        ]
        cost = thin.values(np.zeros(self.columns))
        return replace(self, cost=cost, cancelled=0.0, constant=0.0, terms=terms)

    @cached_property
    def magnitudes(self) -> Chain:
        return self.matrix.absolute()

    def dual_domain(self, end: int) -> tuple[Array, Array]:
        """A box that holds every dual at which the conjugates are finite, up to this entry."""
        low, high = np.zeros(end), np.zeros(end)
        for term in self.terms:
            if term.where.stop <= end:
                term.part(low)[:], term.part(high)[:] = term.dual_domain
        return low, high

    def into_dual_domain(self, dual: Array) -> None:
        """Clip to that box, in place. `dual` may end with the columns."""
        dual[: self.free] = 0.0
        for term in self.terms:
            if term.where.stop <= dual.size:
                np.clip(term.part(dual), *term.dual_domain, out=term.part(dual))
