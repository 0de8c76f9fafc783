"""Turns an approximate dual y into one that meets the dual equations, for a bound to be taken from.

It is one step of the augmented Lagrangian method. With v(x) = (x, Kx) + M⁻¹y, semismooth Newton
solves `c + [I Kᵀ] y⁺ = 0` for x, where `y⁺ = M (v - prox(v))`. Only the entries at a kink enter its
Hessian.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np

from ..linalg.arrays import EPSILON, TINY, Array, length
from ..linalg.kkt.cholesky import Cholesky
from ..linalg.operators.base import CALL_COST
from ..linalg.operators.gram import Gram
from ..model.split_form.split import Split
from .settings import SplittingSettings
from .slices import TermSlice


def can_polish(split: Split, settings: SplittingSettings) -> bool:
    others = [term for term in split.terms if not term.function.separable]
    return (
        split.columns <= min(settings.most_polished_columns, split.matrix.shape[0])
        and split.matrix.plain is split.matrix
        and len(others) <= settings.most_polished_parts
        and all(term.has_level for term in others)
        and not all(term.function.smooth for term in split.row_terms)
    )


class Polish:
    def __init__(
        self, split: Split, metric: Array, equilibration: Array, settings: SplittingSettings
    ) -> None:
        """`metric` is the penalty, and residuals are measured in `equilibration`."""
        self.split, self.metric, self.gram = split, metric, Gram(split.matrix)
        self.settings = settings
        self._root = np.sqrt(equilibration[: split.columns])
        self.steps = [(TermSlice(term), term.steps(metric)) for term in split.terms]
        self._levels = [term for term in split.terms if term.has_level]
        self._trial_cost = split.prox_cost + 3 * split.size + 5 * CALL_COST
        #: The estimated cost so far.
        self.spent = 0.0

    def expected_cost(self) -> float:
        return self.settings.usual_polish_steps * (
            self._step_cost(2 * self.split.columns) + 4 * self._trial_cost
        )

    def _step_cost(self, active: int) -> float:
        matrix = self.split.matrix
        gram = self.gram.cost * min(active / matrix.shape[0], 1.0)
        return gram + Cholesky.costs(matrix.shape[1])[0] / 2 + 2 * matrix.cost + 50 * CALL_COST

    def __call__(self, point: Array, dual: Array, deadline: float) -> Array | None:
        """The new dual; None if Newton's method does not settle, or not in time."""
        split, n = self.split, self.split.columns
        before = split.lifted(point[:n]) + dual / self.metric
        dual, enough = self._dual(before), None
        for _ in range(self.settings.most_polish_steps):
            residual = split.cost + dual[:n] + split.matrix.adjoint(dual[n:])
            size = length(residual / self._root)
            # A correction removes the other half of the digits.
            enough = EPSILON**0.5 * size if enough is None else enough
            if size <= enough:
                return dual
            if perf_counter() >= deadline:
                break
            factor = Cholesky(self._hessian(before, dual))
            direction = split.lifted(-factor.solve(residual))
            before, dual = self._searched(before, direction, float(residual @ direction[:n]))
        return None

    def _dual(self, before: Array) -> Array:
        point = before.copy()
        for part, steps in self.steps:
            part.of(point)[:] = part.prox(part.of(before), steps)
        self.spent += self._trial_cost
        return (before - point) * self.metric

    def _hessian(self, before: Array, dual: Array) -> Array:
        split, n = self.split, self.split.columns
        nudge = EPSILON**0.5 * (np.abs(before) + np.abs(dual) / self.metric) + TINY
        rates = np.minimum((self._dual(before + nudge) - dual) / nudge, self.metric)
        rates[rates < 1e-6 * self.metric] = 0.0
        ties = []
        for term in self._levels:
            bare, tie = term.bare_dual(dual), np.zeros(split.size)
            term.part(rates)[:] = term.part(self.metric) * term.function.at_level(bare)
            units = np.sign(bare) / (1.0 if term.scale is None else term.scale)
            term.part(tie)[:] = term.part(rates) * units
            total = float((term.part(tie) * units).sum()) or 1.0
            ties.append((tie[:n] + split.matrix.adjoint(tie[n:])) / total**0.5)
        self.spent += self._step_cost(int(np.count_nonzero(rates[n:])))
        hessian = self.gram(rates[n:])
        hessian.flat[:: n + 1] += rates[:n] + self.settings.polish_ridge * (
            hessian.diagonal() + self.metric[:n]
        )
        for tie in ties:
            hessian -= np.outer(tie, tie)
        return hessian

    def _searched(self, before: Array, direction: Array, slope: float) -> tuple[Array, Array]:
        """A whole step, or one to about where the slope along `direction` turns positive."""
        offset = float(self.split.cost @ direction[: self.split.columns])
        (low, low_slope), (high, high_slope), share = (0.0, slope), (1.0, 0.0), 1.0
        for _ in range(self.settings.most_polish_steps):
            moved = before + share * direction
            dual = self._dual(moved)
            found = offset + float(dual @ direction)
            if found <= -0.1 * slope and (share == 1 or found > 0.3 * slope):
                break
            if found > 0:
                high, high_slope = share, found
            else:
                low, low_slope = share, found
            share = low + (high - low) * max(low_slope / min(low_slope - high_slope, -TINY), 0.1)
        return moved, dual
