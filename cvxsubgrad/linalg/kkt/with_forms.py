"""Eliminates the rows of quadratic forms, which puts each matrix in the system as it is."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..operators.forms import FormChain
from .factor import Factor
from .scalings import BlockDiagonal


class WithForms(Factor[BlockDiagonal]):
    """Those rows say `y = curvature · (Gx - b)`, so A gains the Hessian `curvature · GᵀCG`."""

    def __init__(self, matrix: FormChain, rest: Factor[BlockDiagonal]) -> None:
        self.matrix, self._rest, self.is_stable = matrix, rest, rest.is_stable
        self.prepare_cost, self.memory = rest.prepare_cost, rest.memory
        self.solve_cost = rest.solve_cost + matrix.cost - matrix.rest.cost
        self.description = rest.description

    def prepare(self, first: BlockDiagonal, second: BlockDiagonal) -> None:
        self._rest.prepare(first, second.split(self.matrix.rest.shape[0])[0])

    def solve(self, rhs: Array) -> Array:
        matrix, n = self.matrix, self.matrix.shape[1]
        others, own = np.split(rhs, [sum(matrix.rest.shape)])
        if own.any():
            others = others.copy()
            others[:n] += matrix.reads.adjoint(matrix.paired(matrix.curvature * own))
        answer = self._rest.solve(others)
        return np.append(answer, matrix.curvature * (matrix.reads.apply(answer[:n]) - own))
