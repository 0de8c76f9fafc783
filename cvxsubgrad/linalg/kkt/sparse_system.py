"""The Newton system as one sparse matrix, whose pattern stays from step to step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..operators.chain import Chain
from .factor import Factor
from .scalings import Block, BlockDiagonal, Hyperbolic
from .sparse_ldl import Pattern

# A larger second-order cone is a diagonal and two more unknowns, in place of a dense block.
_LARGEST_DENSE_CONE = 6


def _is_expanded(block: Block) -> bool:
    return block.kind == "low rank" and block.shape[0] > _LARGEST_DENSE_CONE


def sparse_entries(
    matrix: Chain, blocks: list[Block], hessian: Array | SparseMatrix | None
) -> float:
    """How many the upper triangle has."""
    widths = (2 if _is_expanded(s) else s.shape[0] / 2 for s in blocks)
    entries = matrix.entries + (0 if hessian is None else hessian.size / 2)
    return entries + sum(width * s.shape[0] * s.shape[1] for width, s in zip(widths, blocks))


class SparsePattern:
    """The upper triangle. Its unknowns are x, y, and those of the expanded cones."""

    def __init__(
        self,
        matrix: SparseMatrix,
        first: Sequence[Block],
        second: Sequence[Block],
        hessian: Array | SparseMatrix | None = None,
    ) -> None:
        """`hessian` is added to A, and shares no entry with its blocks."""
        (m, n), coupling = matrix.shape, sp.coo_array(matrix)
        self.blocks, self._fixed = (first, second), [coupling.data]
        rows, cols, signs = [coupling.col], [coupling.row + n], [np.ones(n), -np.ones(m)]
        self._curvature = 0.0 if hessian is None else hessian.diagonal()
        if hessian is not None:
            upper = sp.triu(hessian, 1, format="coo")
            rows.append(upper.row)
            cols.append(upper.col)
            self._fixed.append(upper.data)
        size = n + m
        for start, sign, blocks in ((0, 1.0, first), (n, -1.0, second)):
            for block in blocks:
                places = start + np.arange(block.at.start, block.at.stop).reshape(block.shape)
                depth, count = block.shape
                if _is_expanded(block):
                    for own_sign in (-sign, sign):
                        rows.append(places.ravel())
                        cols.append(np.tile(size + np.arange(count), depth))
                        signs.append(np.full(count, own_sign))
                        size += count
                else:
                    above, right = np.triu_indices(depth, 1)
                    rows.append(places[above].ravel())
                    cols.append(places[right].ravel())
        self.signs = np.concatenate(signs)
        self.rows, self.cols = (np.concatenate(part).astype(np.int32) for part in (rows, cols))

    @property
    def upper(self) -> Pattern:
        return Pattern(self.rows, self.cols, self.signs)

    def values(self, first: BlockDiagonal, second: BlockDiagonal) -> tuple[Array, Array]:
        """The diagonal, and the entries at `rows` and `cols`."""
        diagonal, values, start = np.ones(self.signs.size), [*self._fixed], 0
        for sign, part, blocks in zip((1.0, -1.0), (first, second), self.blocks):
            own = diagonal[start : start + part.diagonal.size]
            own[:], start = part.diagonal, start + part.diagonal.size
            for (at, scaling), block in zip(part.scalings, blocks):
                if _is_expanded(block):
                    assert isinstance(scaling, Hyperbolic)
                    base, raised, lowered = scaling.low_rank()
                    # Rounding must leave the base a little more than what is taken from it.
                    own[at] = base.ravel() * (1 + 1e-15)
                    values += [raised.ravel(), lowered.ravel()]
                else:
                    matrices, every = scaling.blocks(), np.arange(scaling.shape[0])
                    above, right = np.triu_indices(every.size, 1)
                    own[at] = matrices[every, :, every].ravel() * (1 + 1e-15)
                    values.append(sign * matrices[above, :, right].ravel())
        diagonal[: first.diagonal.size] += self._curvature
        return diagonal * self.signs, np.concatenate(values) if len(values) > 1 else values[0]


class SparseSystem(Factor[BlockDiagonal]):
    def __init__(self, pattern: SparsePattern, ldl: Factor[Array]) -> None:
        self.pattern, self.ldl = pattern, ldl
        self.prepare_cost, self.solve_cost = (
            ldl.prepare_cost + 5.0 * pattern.rows.size,
            ldl.solve_cost,
        )
        self.memory, self.description = ldl.memory, ldl.description

    def prepare(self, first: BlockDiagonal, second: BlockDiagonal) -> None:
        self.ldl.prepare(*self.pattern.values(first, second))

    def solve(self, rhs: Array) -> Array:
        if rhs.size == self.pattern.signs.size:
            return self.ldl.solve(rhs)
        padded = np.zeros(self.pattern.signs.size)
        padded[: rhs.size] = rhs
        return self.ldl.solve(padded)[: rhs.size]
