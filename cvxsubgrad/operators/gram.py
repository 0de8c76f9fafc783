"""Weighted Gram matrices of a chain, formed without copying its large operators."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from .base import BLOCKED_FLOP_COST, Operator
from .chain import Chain
from .dense import Dense, row_chunks

_SMALL, _SMALL_COPY = 60_000, 500_000
_SPARSE_PRODUCT_COST = 5.0


@dataclass(frozen=True)
class _Part:
    left: SparseMatrix
    middle: Operator
    right: SparseMatrix


class Gram:
    """`Kᵀ W K` for diagonal weights `W`, or `K W Kᵀ` if `transposed`."""

    def __init__(self, chain: Chain, transposed: bool = False) -> None:
        self.chain, self.transposed = chain, transposed
        self.inner, self.size = chain.shape[::-1] if transposed else chain.shape
        operators = [link.operator for link in chain.links]
        all_dense = all(isinstance(operator, Dense) for operator in operators)
        lone = len(operators) == 1 and operators[0].has_gram and not transposed
        self._by_parts = not chain.nested and (all_dense or lone)
        spelled_out = self.inner * self.size
        if operators:
            self._small = all_dense and not chain.nested and spelled_out <= _SMALL_COPY
        else:
            self._small = spelled_out <= _SMALL + 4 * chain.entries

    @cached_property
    def cost(self) -> float:
        if self._small:
            return BLOCKED_FLOP_COST * self.inner * self.size**2
        if not self._by_parts:
            return 2 * self.size * self.chain.cost
        head = self.chain.head.linear
        counts = np.bincount(head.cols) if self.transposed else head.counts
        shapes = [link.operator.shape for link in self.chain.links]
        side = sum(shape[0 if self.transposed else 1] for shape in shapes)
        blocked = BLOCKED_FLOP_COST * side * sum(rows * cols for rows, cols in shapes)
        return blocked + _SPARSE_PRODUCT_COST * float(counts @ counts) + 2 * self.size**2

    @cached_property
    def _dense(self) -> Array:
        if not self.chain.links:
            return self.chain.head.dense().T if self.transposed else self.chain.head.dense()
        direct, parts = self._parts
        return sum((p.left @ (_matrix(p) @ p.right) for p in parts), direct.toarray())

    @cached_property
    def _parts(self) -> tuple[SparseMatrix, list[_Part]]:
        head, columns = self.chain.head.sparse(), self.chain.shape[1]
        parts = [
            _Part(head[:, link.out], link.operator, link.feed.linear.matrix(columns))
            for link in self.chain.links
        ]
        if not self.transposed:
            return head[:, :columns], parts
        flipped = [_Part(p.right.T.tocsr(), Dense(_matrix(p).T), p.left.T.tocsr()) for p in parts]
        return head[:, :columns].T.tocsr(), flipped

    def __call__(self, weights: Array) -> Array:
        if self._small:
            return Dense(self._dense).gram(weights)
        if not self._by_parts:
            return (_Flipped(self.chain) if self.transposed else self.chain).gram(weights)
        direct, parts = self._parts
        if not weights.all():
            used = np.flatnonzero(weights)
            direct, weights = direct[used], weights[used]
            parts = [_Part(part.left[used], part.middle, part.right) for part in parts]
        weighted = (sp.diags_array(weights) @ direct).T.tocsr()
        total = (weighted @ direct).toarray()
        for number, part in enumerate(parts):
            mixing = weighted @ part.left
            touched = np.flatnonzero(np.diff(mixing.indptr))
            if touched.size:
                cross = part.middle.premultiplied(mixing[touched]) @ part.right
                total[touched] += cross
                total[:, touched] += cross.T
            for other in parts[: number + 1]:
                coupling = (part.left.T @ sp.diags_array(weights) @ other.left).tocsr()
                if coupling.nnz:
                    block = _spread(_core(part, coupling, other), part.right, other.right)
                    total += block if other is part else block + block.T
        return total


def _matrix(part: _Part) -> Array:
    assert isinstance(part.middle, Dense)
    return part.middle.matrix


def _spread(core: Array, left: SparseMatrix, right: SparseMatrix) -> Array:
    if left is right and left.shape == core.shape and left.nnz == len(core):
        diagonal = left.diagonal()
        if diagonal.all():
            return core if (diagonal == 1).all() else core * np.outer(diagonal, diagonal)
    return left.T @ core @ right


def _core(part: _Part, coupling: SparseMatrix, other: _Part) -> Array:
    """`Mᵀ coupling N` for the operators `M` and `N` of two parts."""
    if part is other and np.count_nonzero(coupling.diagonal()) == coupling.count_nonzero():
        return part.middle.gram(coupling.diagonal())
    if not isinstance(part.middle, Dense):
        units = np.eye(part.middle.shape[1])
        return np.array([part.middle.adjoint(coupling @ other.middle.apply(u)) for u in units]).T
    first, second = _matrix(part), _matrix(other)
    core = np.zeros((first.shape[1], second.shape[1]))
    for rows in row_chunks(len(first), second.shape[1], least=1024):
        block = coupling[rows]
        used = np.unique(block.indices)
        core += first[rows].T @ (block[:, used] @ second[used])
    return core


class _Flipped(Operator):
    def __init__(self, operator: Operator) -> None:
        self.operator, self.shape = operator, operator.shape[::-1]

    def apply(self, vector: Array) -> Array:
        return self.operator.adjoint(vector)

    def adjoint(self, vector: Array) -> Array:
        return self.operator.apply(vector)
