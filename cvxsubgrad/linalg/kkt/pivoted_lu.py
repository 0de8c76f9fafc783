"""Gaussian elimination with pivoting, after scaling A and B to the identity."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ..arrays import Array, SparseMatrix, written_out
from ..operators.base import BLOCKED_FLOP_COST, CALL_COST, DENSE_ENTRY_COST
from ..operators.chain import Chain
from ..operators.densify import as_array
from ..threads import calling_scipy
from .factor import Factor
from .scalings import BlockDiagonal


class PivotedLu(Factor[BlockDiagonal]):
    is_stable = True

    def __init__(self, matrix: Chain, hessian: Array | SparseMatrix | None = None) -> None:
        self.matrix, self._hessian, side = matrix, hessian, sum(matrix.shape)
        self.prepare_cost = 20 * CALL_COST + (1.5 * BLOCKED_FLOP_COST * side + 6) * side**2
        self.solve_cost, self.memory = 5 * CALL_COST + DENSE_ENTRY_COST * side**2, 2.0 * side**2
        self.description = f"a dense LU factor of side {side}"

    @cached_property
    def _array(self) -> Array:
        return as_array(self.matrix)

    def prepare(self, first: BlockDiagonal, second: BlockDiagonal) -> None:
        (m, n), self._roots = self.matrix.shape, (first.inverse, second.inverse)
        system = np.zeros((n + m, n + m))
        if m and n:
            system[:n, n:] = first.inverse.root_times(second.inverse.root_times(self._array).T)
            system[n:, :n] = system[:n, n:].T
        system.flat[:: n + m + 1] = np.repeat([1.0, -1.0], [n, m])
        if self._hessian is not None:
            hessian = written_out(self._hessian)
            system[:n, :n] += first.inverse.root_times(first.inverse.root_times(hessian).T)
        with calling_scipy(len(system) ** 3):
            self._lu, self._pivots, info = dgetrf(system.T, overwrite_a=True)
        if info:
            raise np.linalg.LinAlgError("a Newton system is singular")

    def solve(self, rhs: Array) -> Array:
        n, (first, second) = self.matrix.shape[1], self._roots
        scaled = np.concatenate([first.root_times(rhs[:n]), second.root_times(rhs[n:])])
        answer = dgetrs(self._lu, self._pivots, scaled)[0]
        return np.concatenate(
            [first.root_times(answer[:n], True), second.root_times(answer[n:], True)]
        )
