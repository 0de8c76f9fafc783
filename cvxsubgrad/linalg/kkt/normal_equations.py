"""Solves `(diag(diagonal) + Mᵀ diag(weights) M) u = rhs + Mᵀ far_rhs`, for M = K or Kᵀ."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..operators.chain import Chain
from ..operators.gram import Gram, has_diagonal_gram
from .cholesky import Cholesky, single_precision_factor

_SINGULAR_CONDITION, _SINGULAR_SHIFT = 1e13, 1e-13


class NormalEquations:
    #: Estimated costs of `prepare` and of `solve`.
    prepare_cost: float
    solve_cost: float
    description: str

    def __init__(self, matrix: Chain, transposed: bool) -> None:
        self._up = matrix.adjoint if transposed else matrix.apply
        self._down = matrix.apply if transposed else matrix.adjoint

    def forget(self) -> None:
        """The next solve has nothing to do with the last."""

    def prepare(self, weights: Array, diagonal: Array) -> None:
        raise NotImplementedError

    def solve(self, rhs: Array, far_rhs: Array) -> tuple[Array, Array]:
        """`u` and `M u`."""
        raise NotImplementedError


def normal_equations(matrix: Chain, transposed: bool) -> NormalEquations:
    return (_Diagonal if has_diagonal_gram(matrix, transposed) else _ByCholesky)(matrix, transposed)


class _Diagonal(NormalEquations):
    """For a mask, say, or sums over separate groups."""

    description = "a diagonal factor"

    def __init__(self, matrix: Chain, transposed: bool) -> None:
        super().__init__(matrix, transposed)
        self.prepare_cost = self.solve_cost = 2 * matrix.cost
        entries = matrix.head.linear
        self._coefficients = entries.vals
        self._far, self._own = (entries.rows, entries.cols)[:: -1 if transposed else 1]

    def prepare(self, weights: Array, diagonal: Array) -> None:
        sums = np.bincount(self._own, self._coefficients**2 * weights[self._far], diagonal.size)
        self._rates = 1 / (sums + diagonal)

    def solve(self, rhs: Array, far_rhs: Array) -> tuple[Array, Array]:
        answer = (rhs + self._down(far_rhs)) * self._rates
        return answer, self._up(answer)


class _ByCholesky(NormalEquations):
    """A large Gram matrix is formed in single precision while it is well conditioned. Each solve
    is then a step of refinement from the last answer, so that no error is left at a fixed point.

    A matrix that is all but singular is shifted and refined likewise. Its rounding errors would
    otherwise grow from step to step along the null space.
    """

    def __init__(self, matrix: Chain, transposed: bool) -> None:
        super().__init__(matrix, transposed)
        self.gram = Gram(matrix, transposed)
        self._is_single = self.gram.prefers_single_precision
        prepare, solve = Cholesky.costs(self.gram.size)
        self.prepare_cost = self.gram.cost / (1 + self._is_single) + prepare
        self.solve_cost = solve + 2 * matrix.cost
        self.description = f"a dense Cholesky factor of side {self.gram.size}"
        self._kept: tuple[Array, Array] | None = None
        self._last: tuple[Array, Array] | None = None

    def forget(self) -> None:
        self._last = None

    def prepare(self, weights: Array, diagonal: Array) -> None:
        self._weights, self._diagonal = weights, diagonal
        vars(self).pop("cholesky", None)
        if self._is_single:
            if (cholesky := single_precision_factor(self._system())) is not None:
                self.cholesky, self._refines = cholesky, True
                return
            self._is_single, self._kept = False, None
        self.cholesky = Cholesky(self._system(), overwrite=True)
        self._refines = self.cholesky.condition() * self.gram.size > _SINGULAR_CONDITION
        if self._refines:
            del self.cholesky
            self.cholesky = Cholesky(self._system(), _SINGULAR_SHIFT, overwrite=True)

    def _system(self) -> Array:
        """Weights that only scaled cost nothing anew."""
        weights, total = self._weights, None
        if self._kept is not None and weights.size:
            ratios = weights / self._kept[0]
            common = float(ratios.min())
            raised = ratios > common * (1 + 1e-14)
            if raised.mean() < 0.6:
                total = common * self._kept[1]
                if raised.any():
                    total += self.gram((ratios - common) * self._kept[0] * raised, self._is_single)
        if total is None:
            total = self.gram(weights, self._is_single)
            # A sparse matrix's product is quicker to form anew than to update.
            self._kept = (weights, total.copy()) if self.gram.cost > 20 * total.size else None
        total.flat[:: len(total) + 1] += self._diagonal
        return total

    def solve(self, rhs: Array, far_rhs: Array) -> tuple[Array, Array]:
        if not self._refines or self._last is None:
            answer = self.cholesky.solve(rhs + self._down(far_rhs))
            self._last = answer, self._up(answer)
        if self._refines:
            answer, image = self._last
            missing = rhs - self._diagonal * answer + self._down(far_rhs - self._weights * image)
            answer = answer + self.cholesky.solve(missing)
            self._last = answer, self._up(answer)
        return self._last
