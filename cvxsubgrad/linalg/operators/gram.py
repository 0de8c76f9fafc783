"""Weighted Gram matrices of a chain, formed without copying its large operators."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix, compact, distinct
from .base import BLOCKED_FLOP_COST, Operator
from .chain import Chain
from .dense import Dense, row_chunks
from .densify import can_densify, densified

_SMALL, _SMALL_COPY = 60_000, 500_000
_SPARSE_PRODUCT_COST = 5.0
_WORTH_ROUNDING = 1e6


@dataclass(frozen=True)
class _Part:
    """The product of three maps."""

    left: SparseMatrix
    middle: Operator
    right: SparseMatrix

    @cached_property
    def sole_readers(self) -> Array | None:
        """The row of each entry of `left`, if no row has two."""
        counts = np.diff(self.left.indptr)
        return np.flatnonzero(counts) if counts.max(initial=0) <= 1 else None

    @cached_property
    def span(self) -> slice | None:
        span = compact(self.right.indices)
        return span if isinstance(span, slice) and (np.diff(self.right.indptr) == 1).all() else None

    def spread(self, block: Array) -> Array:
        """`block @ right`."""
        if self.span is None:
            return block @ self.right
        product = np.zeros((len(block), self.right.shape[1]))
        np.multiply(block, self.right.data, out=product[:, self.span])
        return product


def has_diagonal_gram(chain: Chain, transposed: bool) -> bool:
    """Whether no two columns share a row; if `transposed`, no two rows a column."""
    head = chain.head.linear
    if chain.links or head.rows.size > chain.shape[transposed]:
        return False
    return bool((np.bincount(head.cols) if transposed else head.counts).max(initial=0) <= 1)


class Gram:
    """`Kᵀ W K` for diagonal weights `W`, or `K W Kᵀ` if `transposed`."""

    def __init__(self, chain: Chain, transposed: bool = False) -> None:
        self.chain, self.transposed = chain, transposed
        self.inner, self.size = chain.shape[::-1] if transposed else chain.shape
        operators = [link.operator for link in chain.links]
        all_dense = all(isinstance(operator, Dense) for operator in operators)
        singleton = len(operators) == 1 and operators[0].has_gram and not transposed
        self._by_parts = not chain.nested and (all_dense or singleton)
        entries = self.inner * self.size
        if not operators:
            self._is_array = entries <= _SMALL + 4 * chain.entries
        else:
            is_cheap = entries <= _SMALL_COPY or chain.only_link is not None
            self._is_array = can_densify(chain) and is_cheap

    @cached_property
    def cost(self) -> float:
        if self._is_array:
            return BLOCKED_FLOP_COST * self.inner * self.size**2
        if not self._by_parts:
            return 2 * self.size * self.chain.cost
        head = self.chain.head.linear
        counts = np.bincount(head.cols) if self.transposed else head.counts
        operators = [link.operator for link in self.chain.links]
        side = sum(operator.shape[0 if self.transposed else 1] for operator in operators)
        blocked = BLOCKED_FLOP_COST * side * sum(min(o.entries, prod(o.shape)) for o in operators)
        return blocked + _SPARSE_PRODUCT_COST * float(counts @ counts) + 2 * self.size**2

    @cached_property
    def _dense(self) -> Array:
        only = self.chain.only_link
        matrix = only.matrix if isinstance(only, Dense) else densified(self.chain)
        return matrix.T if self.transposed else matrix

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

    @property
    def prefers_single_precision(self) -> bool:
        """Whether single precision saves enough to be worth refining its solves."""
        is_dense = self._is_array or (bool(self.chain.links) and can_densify(self.chain))
        return is_dense and self.cost >= _WORTH_ROUNDING

    def __call__(self, weights: Array, single: bool = False) -> Array:
        """If `single`, it may be right to single precision only."""
        if self._is_array:
            return _of(Dense(self._dense), weights, single)
        if not self.chain.links:
            return self._of_sparse(weights)
        if not self._by_parts:
            return (_Flipped(self.chain) if self.transposed else self.chain).gram(weights)
        direct, parts = self._parts
        total = np.zeros((self.size, self.size))
        if direct.nnz:
            weighted = direct.T.tocsr()
            weighted.data *= weights[weighted.indices]
            (weighted @ direct).toarray(out=total)
            for part in parts:
                mixing = weighted @ part.left
                touched = np.flatnonzero(np.diff(mixing.indptr))
                if touched.size:
                    cross = part.spread(part.middle.premultiplied(mixing[touched]))
                    total[touched] += cross
                    total[:, touched] += cross.T
        for number, part in enumerate(parts):
            for other in parts[: number + 1]:
                core = _core(part, other, weights, single)
                if core is not None and other is part and part.span is not None:
                    if (factors := part.right.data).min() != 1 or factors.max() != 1:
                        core *= factors
                        core *= factors[:, None]
                    total[part.span, part.span] += core
                elif core is not None:
                    block = part.spread(other.spread(core).T)
                    total += block if other is part else block + block.T
        return total

    def _of_sparse(self, weights: Array) -> Array:
        """A few rows at a time, since the sparse product takes more memory than the dense one."""
        rows = self.chain.head.sparse()
        if not self.transposed:
            rows = rows.T.tocsr()
        total = np.empty((self.size, self.size))
        for at in row_chunks(self.size, self.size, least=256):
            weighted = rows[at]
            weighted.data = weighted.data * weights[weighted.indices]
            total[at] = (rows @ weighted.T).toarray().T
        return total


def _of(operator: Operator, weights: Array, single: bool) -> Array:
    return operator.single_precision_gram(weights) if single else operator.gram(weights)


def _matrix(part: _Part) -> Array:
    assert isinstance(part.middle, Dense)
    return part.middle.matrix


def _core(part: _Part, other: _Part, weights: Array, single: bool) -> Array | None:
    """`Mᵀ leftᵀ W left N` for the operators `M` and `N` of two parts; None if they share no row."""
    if part is other and part.sole_readers is not None:
        left = part.left
        diagonal = np.bincount(
            left.indices, weights[part.sole_readers] * left.data**2, left.shape[1]
        )
        return _of(part.middle, diagonal, single)
    coupling = (part.left.T @ sp.diags_array(weights) @ other.left).tocsr()
    if not coupling.nnz:
        return None
    if not isinstance(part.middle, Dense):
        units = np.eye(part.middle.shape[1])
        return np.array([part.middle.adjoint(coupling @ other.middle.apply(u)) for u in units]).T
    first, second = _matrix(part), _matrix(other)
    core = np.zeros((first.shape[1], second.shape[1]))
    for rows in row_chunks(len(first), second.shape[1], least=1024):
        block = coupling[rows]
        used = distinct(block.indices)
        core += first[rows].T @ (block[:, used] @ second[used])
    return core


class _Flipped(Operator):
    def __init__(self, operator: Operator) -> None:
        self.operator, self.shape = operator, operator.shape[::-1]

    def apply(self, vector: Array) -> Array:
        return self.operator.adjoint(vector)

    def adjoint(self, vector: Array) -> Array:
        return self.operator.apply(vector)
