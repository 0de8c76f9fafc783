"""Factorisations of a sparse quasi-definite matrix whose pattern stays the same.

The matrix is given as a diagonal, and entries above it at `rows` and `cols`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from ..arrays import EPSILON, Array, SparseMatrix, largest
from ..operators.base import CALL_COST, SPARSE_ENTRY_COST
from .factor import Factor


class Pattern(NamedTuple):
    rows: Array
    cols: Array
    #: Of the diagonal.
    signs: Array

    def degrees(self) -> Array:
        size = self.signs.size
        return np.bincount(self.rows, minlength=size) + np.bincount(self.cols, minlength=size)


class Simplicial(Factor[Array]):
    """`qdldl`, which goes column by column: best while the columns are short."""

    description = "a sparse LDL factor"

    def __init__(self, rows: Array, cols: Array, size: int, entries: float, flops: float) -> None:
        self._rows, self._cols, self.size = rows, cols, size
        self.prepare_cost = 20 * CALL_COST + 0.45 * flops + 20 * entries + 40 * size
        self.memory = 2 * entries
        self.solve_cost = 2 * CALL_COST + SPARSE_ENTRY_COST * (2 * entries + 10 * size)
        self._solver: qdldl.Solver = None
        self._has_lost_pivot = False

    @cached_property
    def _layout(self) -> tuple[SparseMatrix, SparseMatrix, Array, Array]:
        """Both triangles, which share their numbers, the order of those, and a vector to probe."""
        every = np.arange(self.size)
        where = np.concatenate([every, self._rows]), np.concatenate([every, self._cols])
        upper = sp.csc_array((np.arange(1.0, where[0].size + 1), where), (self.size, self.size))
        upper.sort_indices()
        return upper, upper.T, upper.data.astype(np.int32) - 1, np.cos(every)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """Of each entry, the unknown that is eliminated first, and the other."""
        rank, rows, cols = np.argsort(self._solver.factors()[2]), self._rows, self._cols
        first = np.where(rank[rows] < rank[cols], rows, cols)
        return first, rows + cols - first

    def prepare(self, diagonal: Array, values: Array) -> None:
        if not self._has_lost_pivot:
            try:
                self._factorise(diagonal, values)
                return
            except np.linalg.LinAlgError:
                if self._solver is None:
                    raise
                self._has_lost_pivot = True
        # Pivots cancel to zero, as those of redundant equations do, so each is now raised by the
        # rounding of its updates. That would cost a long chain of differences its last digits.
        first, later = self._ends
        updates = np.bincount(later, values**2 / np.abs(diagonal)[first], self.size)
        self._factorise(diagonal + np.copysign(2 * EPSILON * updates, diagonal), values)

    def _factorise(self, diagonal: Array, values: Array) -> None:
        upper, lower, order, probe = self._layout
        upper.data = lower.data = np.concatenate([diagonal, values])[order]
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
                return
            self._solver.update(upper, upper=True)
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the sparse factorisation broke down") from error
        # `update` stops at a zero pivot without a word, and leaves the rest of the last factor.
        # Every pivot that it reaches enters a solve, so the residual of one solve tells.
        units = np.sqrt(np.abs(diagonal))
        answer = self._solver.solve(probe * units)
        missed = (upper @ answer + lower @ answer - diagonal * answer) / units - probe
        if not largest(missed) < 1e-6 and not self._pivots_are_sound():
            raise np.linalg.LinAlgError("the sparse factorisation met a zero pivot")

    def _pivots_are_sound(self) -> bool:
        pivots = self._solver.factors()[1]
        return bool(np.isfinite(pivots).all() and pivots.all())

    def solve(self, rhs: Array) -> Array:
        return self._solver.solve(rhs)
