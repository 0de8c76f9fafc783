"""Chooses between products alone and a factorisation, from estimates made before paying for one.

A factorisation cuts the iterations by an unknown amount. So one that is cheap is made at once, and
any other only after the products have cost as much as it would.
"""

from __future__ import annotations

from ..operators.base import CALL_COST
from ..operators.chain import Chain
from .factors import ByColumns, ByRows, BySparseLdl, Factor, WithoutSingletons
from .fill import estimate_fill

LARGEST_DENSE_SIDE = 6000
_LARGEST_FILL = 5e7
_ALWAYS_DENSE_SIDE = 80
_VECTOR_ENTRY_COST = 6.0
# A factorisation is priced as this many preparations and solves, and is cheap if that is no more
# than so many iterations of products, or a small absolute amount.
_PREPARATIONS, _SOLVES = 3, 100
_CHEAP_ITERATIONS, _CHEAP_COST = 500, 1e8
_ESTIMATE_ENTRY_COST, _ESTIMATE_SHARE = 1500.0, 0.3


def overhead_cost(matrix: Chain) -> float:
    """The cost of an iteration apart from its linear algebra."""
    return 10 * CALL_COST + _VECTOR_ENTRY_COST * sum(matrix.shape)


def _price(factor: Factor) -> float:
    return _PREPARATIONS * factor.prepare_cost + _SOLVES * factor.solve_cost


def _best_dense(matrix: Chain) -> Factor | None:
    rows, cols = matrix.shape
    choices: list[Factor] = []
    if cols <= LARGEST_DENSE_SIDE:
        choices.append(ByColumns(matrix))
    # The normal equations lose less to rounding, so a small problem always gets them.
    if rows <= LARGEST_DENSE_SIDE and cols > _ALWAYS_DENSE_SIDE:
        choices.append(ByRows(matrix))
    return min(choices, key=_price, default=None)


class Planner:
    def __init__(self, matrix: Chain) -> None:
        self.matrix = matrix
        self.product_cost = 2 * matrix.cost + overhead_cost(matrix)
        self._best = _best_dense(matrix)
        self._next_estimate = _ESTIMATE_ENTRY_COST * matrix.entries
        if matrix.shape[1] <= _ALWAYS_DENSE_SIDE and matrix.shape[0] < 2000:
            self._next_estimate = float("inf")
        elif min(matrix.shape) > _ALWAYS_DENSE_SIDE:
            self._consider_folding()

    def _consider_folding(self) -> None:
        folded = WithoutSingletons(self.matrix)
        if folded.kept.size < 0.8 * sum(self.matrix.shape):
            core = _best_dense(folded.core_matrix())
            if core is not None:
                self._consider(folded.around(core))

    def _consider(self, factor: Factor) -> None:
        if self._best is None or _price(factor) < _price(self._best):
            self._best = factor

    def factor(self, iterations: int) -> Factor | None:
        """The factorisation to use after this many iterations of products, if any."""
        budget = max((iterations + _CHEAP_ITERATIONS) * self.product_cost, _CHEAP_COST)
        estimate_budget = max(iterations * self.product_cost, _CHEAP_COST / 2)
        if estimate_budget >= self._next_estimate:
            ceiling = 4 * budget if self._best is None else min(4 * budget, _price(self._best))
            fill = estimate_fill(self.matrix.sparse(), ceiling, _ESTIMATE_SHARE * estimate_budget)
            self._next_estimate = 4 * estimate_budget if fill is None else float("inf")
            if fill is not None and fill[0] <= _LARGEST_FILL:
                self._consider(BySparseLdl(self.matrix, *fill))
        return self._best if self._best is not None and _price(self._best) <= budget else None
