"""Keeps bounds and slack variables out of the dense factor of a matrix with large products."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..operators.chain import Chain
from .factor import Factor
from .low_degree import AfterElimination, Elimination
from .scalings import BlockDiagonal
from .sparse_system import SparsePattern, SparseSystem


class _Core(Factor[Array]):
    """An unknown with one neighbour leaves no fill, so the core is a part of the matrix."""

    def __init__(self, factor: Factor[BlockDiagonal], columns: int) -> None:
        self.prepare_cost, self.solve_cost = factor.prepare_cost, factor.solve_cost
        self.memory, self.description = factor.memory, factor.description
        self._factor, self._columns = factor, columns

    def prepare(self, diagonal: Array, values: Array) -> None:
        self._factor.prepare(*BlockDiagonal(np.abs(diagonal), []).split(self._columns))

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve(rhs)


def without_singletons(
    matrix: Chain, factor_of: Callable[[Chain], Factor[BlockDiagonal]]
) -> Factor[BlockDiagonal] | None:
    """None if there are few."""
    (m, n), head = matrix.shape, matrix.head.linear
    is_held = np.zeros(n + m, dtype=bool)
    is_held[n + head.rows[head.cols >= n]] = True
    for link in matrix.links:
        is_held[link.feed.linear.cols[link.feed.linear.cols < n]] = True
    pattern = SparsePattern(head.only(head.cols < n).matrix(n), [], [])
    elimination = Elimination.of(pattern.upper).further(1, is_held)
    columns, rows = map(np.flatnonzero, np.split(elimination.is_left, [n]))
    if not elimination.rounds or not (rows.size and columns.size):
        return None
    core = _Core(factor_of(matrix.restricted(rows, columns)), columns.size)
    return SparseSystem(pattern, AfterElimination(elimination, core))
