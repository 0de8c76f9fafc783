"""The interface of linear maps."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import TINY, Array, SparseMatrix, length
from ..cancellation import without_noise

# Rough nanoseconds per unit of work. Only their ratios matter: they steer choices, and counting
# work in place of reading a clock keeps runs reproducible.
CALL_COST = 2000.0
SPARSE_ENTRY_COST = 1.0
DENSE_ENTRY_COST = 0.2
BLOCKED_FLOP_COST = 0.02
# A mean of so many squared probes is off by this factor for fewer than one entry in 10,000.
_PROBES, _CHANCE = 8, 30.0


class Operator:
    """A linear map between flat vectors. Results may share memory with the argument."""

    shape: tuple[int, int]
    #: The estimated cost of one product.
    cost: float
    #: How many entries `sparse` would hold; infinite if the entries are not at hand.
    entries: float = np.inf
    #: Whether `gram` is much cheaper than one product for each column.
    has_gram = False

    def apply(self, vector: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, vector: Array) -> Array:
        raise NotImplementedError

    def sparse(self) -> SparseMatrix:
        raise NotImplementedError

    def absolute(self) -> Operator:
        """A map of nonnegative vectors that gives at most what the entries' magnitudes would."""
        return _Probed(self)

    def apply_to_data(self, vector: Array) -> Array:
        """`apply`, for a result that becomes data of the model: what cancels is zero."""
        sizes = self.absolute().apply(np.abs(vector))
        return without_noise(self.apply(vector), sizes, self.shape[1])

    def adjoint_to_data(self, vector: Array) -> Array:
        """The same for `adjoint`."""
        sizes = self.absolute().adjoint(np.abs(vector))
        return without_noise(self.adjoint(vector), sizes, self.shape[0])

    def squared(self) -> Operator:
        """A map whose entries are, or stand in for, the squares of this one's."""
        return _RankOne(*self._square_profile)

    @cached_property
    def _square_profile(self) -> tuple[Array, Array]:
        """Sizes of the rows and columns, scaled to the norm, which is what limits the steps."""
        rng, (rows, columns) = np.random.default_rng(0), self.shape
        across = _distinct(
            np.mean([self.adjoint(v) ** 2 for v in rng.normal(size=(_PROBES, rows))], 0)
        )
        probes = rng.normal(size=(_PROBES, columns)) / np.sqrt(across)
        down = _distinct(np.mean([self.apply(v) ** 2 for v in probes], 0))
        vector, squared_norm, root = probes[0] * np.sqrt(across), 0.0, np.sqrt(across)
        for _ in range(6):
            vector = self.adjoint(self.apply(vector / root / (length(vector) or 1.0)) / down) / root
            squared_norm = length(vector)
        return down * (squared_norm / max(self.shape)), across

    def gram(self, weights: Array) -> Array:
        """`Mᵀ diag(weights) M`, dense."""
        result = np.empty((self.shape[1], self.shape[1]))
        for column in range(self.shape[1]):
            unit = np.zeros(self.shape[1])
            unit[column] = 1.0
            result[column] = self.adjoint(weights * self.apply(unit))
        return result

    def single_precision_gram(self, weights: Array) -> Array:
        """`gram`, to single precision if that is quicker."""
        return self.gram(weights)

    def premultiplied(self, matrix: SparseMatrix) -> Array:
        """`matrix @ M`, dense, for a sparse matrix with few rows."""
        return np.array([self.adjoint(row) for row in matrix.toarray()]).reshape(-1, self.shape[1])

    def restricted(self, rows: Array, cols: Array) -> Operator | None:
        """A submatrix, if copying one out is possible and worth its memory."""
        return None


def _distinct(squares: Array) -> Array:
    """Estimates from random probes, with the differences that chance explains taken out."""
    if not squares.any():
        return np.ones(squares.size)
    usual = float(np.median(squares[squares > 0]))
    by_chance = (squares == 0) | (
        np.abs(np.log(np.maximum(squares / usual, TINY))) < np.log(_CHANCE)
    )
    return np.where(by_chance, usual, squares)


class _RankOne(Operator):
    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right, self.shape, self.cost = (
            left,
            right,
            (left.size, right.size),
            CALL_COST,
        )

    def apply(self, vector: Array) -> Array:
        return self.left * self.right.dot(vector)

    def adjoint(self, vector: Array) -> Array:
        return self.right * self.left.dot(vector)


class _Probed(Operator):
    """`|M (σ v)| <= |M| v` for any signs σ, so a few products give a lower bound."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.shape, self.cost = operator, operator.shape, 3 * operator.cost

    @staticmethod
    def _largest(product: Callable[[Array], Array], vector: Array) -> Array:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, vector.size))
        return np.max([np.abs(product(vector * sign)) for sign in (1.0, *signs)], axis=0)

    def apply(self, vector: Array) -> Array:
        return self._largest(self.operator.apply, vector)

    def adjoint(self, vector: Array) -> Array:
        return self._largest(self.operator.adjoint, vector)
