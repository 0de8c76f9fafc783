"""The least weighted change of a vector that meets some linear equations."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import TINY, Array, dual_length
from ..deadline import has_time_for
from ..operators.base import CALL_COST
from ..operators.chain import Chain
from .choice import FactorChoice
from .refinement import KktSolver
from .scalings import BlockDiagonal

# Relative to an equation's own weight: the least diagonal, and the static regularisation.
_LEAST, _STATIC = 1e-26, 1e-12
# Of the residual, by one call. Callers repeat it on what is left.
_REDUCTION = 1e-5
# Conjugate gradients are tried if they can afford the first, and given up at the second. Measured.
_USUAL_STEPS, _MOST_STEPS = 50, 600


class LeastChange:
    """Minimise `Σ change² / room` with `Kᵀ change = wanted`, or `K change` if `of_columns`."""

    def __init__(
        self, matrix: Chain, room: Array, of_columns: bool, budget: float, may_iterate: bool = False
    ) -> None:
        """`is_affordable` is False if a factorisation would cost more than `budget`.

        With `may_iterate`, conjugate gradients come first where a factorisation costs much more.
        They can miss a flat direction, so they are only for changes that are verified afterwards.
        """
        self.matrix, self.room, self.of_columns, self._budget = matrix, room, of_columns, budget
        self._choice = choice = FactorChoice(matrix)
        self._solver: KktSolver | None = None
        self._step_cost = 2 * matrix.cost + 10 * CALL_COST + 3.0 * sum(matrix.shape)
        direct = min(choice.price, 10 * choice.search_cost, budget)
        self._steps_left = int(min(direct / self._step_cost, _MOST_STEPS)) if may_iterate else 0
        self._iterated = 0.0
        self.is_affordable = self._steps_left >= _USUAL_STEPS or self._factorise()

    @property
    def work(self) -> float:
        """The estimated cost so far."""
        return self._iterated + (0.0 if self._solver is None else self._solver.work)

    @property
    def is_factored(self) -> bool:
        return self._solver is not None

    @cached_property
    def _diagonal(self) -> Array:
        """Of the normal equations."""
        squares = self.matrix.squared()
        own = squares.apply(self.room) if self.of_columns else squares.adjoint(self.room)
        return np.maximum(own, TINY**0.5)

    def _factorise(self) -> bool:
        choice, budget, room, self._steps_left = self._choice, self._budget, self.room, 0
        for _ in ("a symbolic analysis", "an ordering"):
            if choice.search_cost < min(budget, choice.price):
                self._iterated += choice.search_cost
                choice.search(budget, choice.search_cost)
        cost = choice.best.prepare_cost
        if not (cost <= budget and choice.price < np.inf and has_time_for(cost)):
            return False
        self._solver = KktSolver(choice, may_escalate=20 * cost <= budget)
        own, order = self._diagonal, slice(None, None, 1 if self.of_columns else -1)
        least, static = (
            np.concatenate((0 * room, share * own)[order]) for share in (_LEAST, _STATIC)
        )
        diagonal = np.concatenate((1 / room, np.zeros(own.size))[order])
        self._solver.prepare(BlockDiagonal(diagonal, []), least, static)
        return True

    def __call__(self, wanted: Array) -> Array | None:
        """None if the equations cannot be met."""
        if self._steps_left:
            if (change := self._by_conjugate_gradients(wanted)) is not None:
                return change
            self._factorise()
        if self._solver is None:
            return None
        n, rhs = self.matrix.shape[1], np.zeros(sum(self.matrix.shape))
        rhs[slice(n, None) if self.of_columns else slice(n)] = wanted
        answer = self._solver.solve(rhs, _REDUCTION * self._solver.size(rhs))
        own = slice(n) if self.of_columns else slice(n, None)
        return answer.unknowns[own] if answer.is_accurate else None

    def _by_conjugate_gradients(self, wanted: Array) -> Array | None:
        matrix, root = self.matrix, np.sqrt(self._diagonal)
        forth, back = (matrix.apply, matrix.adjoint)[:: 1 if self.of_columns else -1]

        def normal(vector: Array) -> Array:
            self._iterated += self._step_cost
            return forth(self.room * back(vector / root)) / root

        system = LinearOperator((root.size, root.size), normal, dtype=float)
        answer, failed = cg(system, wanted / root, rtol=_REDUCTION, maxiter=self._steps_left)
        return None if failed else self.room * back(answer / root)


def moved(values: Array, change: Array) -> Array:
    """The sum, with an exact zero where the two all but cancel."""
    total = values + change
    return np.where(np.abs(total) <= 1e-6 * np.abs(change), 0.0, total)


def clear_noise(dual: Array, change: Array, metric: Array) -> None:
    """Zero, in place, the entries that are within the error of the solve that gave `change`.

    Such entries can be all the terms that some column has, and no solve makes those cancel.
    """
    dual[np.abs(dual) < 1e-6 * dual_length(change, metric) * np.sqrt(metric)] = 0.0
