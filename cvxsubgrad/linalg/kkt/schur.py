"""Dense factors of a Schur complement: `A + Kᵀ B⁻¹ K`, or by rows `B + K A⁻¹ Kᵀ`.

The side that stays is *near*, and the one that is eliminated is *far*. M is K, or by rows Kᵀ.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from ..arrays import ROUNDING, Array, SparseMatrix, written_out
from ..operators.base import BLOCKED_FLOP_COST
from ..operators.chain import Chain
from ..operators.dense import row_chunks
from ..operators.densify import as_array
from ..operators.gram import Gram
from ..triangle import triangle_holding
from .cholesky import Cholesky, single_precision_factor
from .congruence_gram import CongruenceGram, formula_costs
from .factor import Factor
from .scalings import Block, BlockDiagonal, Congruence

Part = TypeVar("Part")


def _goes_by_matrices(block: Block) -> bool:
    """Tiny ones go as one batch."""
    return block.kind == "congruence" and block.shape[0] > 10


class SchurComplement(Factor[BlockDiagonal]):
    def __init__(
        self,
        matrix: Chain,
        by_rows: bool,
        far: Sequence[Block] = (),
        hessian: Array | SparseMatrix | None = None,
    ) -> None:
        """`far` lists that side's blocks. `hessian` is added to A, which must be the near side."""
        self.matrix, self.by_rows, self.far, self._hessian = matrix, by_rows, far, hessian
        self._up, self._down = self._near_first(matrix.apply, matrix.adjoint)
        self.gram = gram = Gram(matrix, by_rows)
        self._is_plain = np.ones(gram.inner, dtype=bool)
        for block in far:
            self._is_plain[block.at] = False
        prepare, solve = Cholesky.costs(gram.size)
        self.prepare_cost = prepare + sum(map(self._cost_of, far))
        self.prepare_cost += gram.cost * self._is_plain.any()
        self.solve_cost, self.memory = solve + 2 * matrix.cost, 4.0 * gram.size**2
        self.description = f"a dense Cholesky factor of side {gram.size}"

    def _near_first(self, of_columns: Part, of_rows: Part) -> tuple[Part, Part]:
        return (of_rows, of_columns) if self.by_rows else (of_columns, of_rows)

    def _cost_of(self, block: Block) -> float:
        (size, count), side, head = block.shape, self.gram.size, self.matrix.head.linear
        counts = (
            np.bincount(head.cols, minlength=self.matrix.shape[1]) if self.by_rows else head.counts
        )
        entries, used = float(counts[block.at].sum()), int(np.count_nonzero(counts[block.at]))
        as_dense = size * count * side * (2 * BLOCKED_FLOP_COST * side + 20)
        if _goes_by_matrices(block):
            if self.matrix.links:
                entries, used = size * count * side, size * count
            shares = used / count, min(side, entries / count), entries / count
            return count * min(formula_costs(triangle_holding(size).side, *shares))
        if self.matrix.links:
            return as_dense
        return min(as_dense, 5.0 * entries**2 / count + 4.0 * side**2 + 5e5)

    @cached_property
    def _far_rows(self) -> list[Array | SparseMatrix | CongruenceGram]:
        parts: list[Any] = []
        for block in self.far:
            own, every = np.arange(block.at.start, block.at.stop), np.arange(self.gram.size)
            part = self.matrix.restricted(*self._near_first(own, every))
            share = 0.3 if block.kind == "congruence" else 0.05
            if part.entries + 2000 >= share * own.size * every.size:
                parts.append(as_array(part).T if self.by_rows else as_array(part))
            else:
                parts.append(sp.csr_array(part.sparse().T if self.by_rows else part.sparse()))
            if _goes_by_matrices(block):
                parts[-1] = CongruenceGram(parts[-1], block.shape)
        return parts

    def prepare(self, first: BlockDiagonal, second: BlockDiagonal) -> None:
        self._near, far = self._near_first(first, second)
        self._weights = far.inverse
        # The old factor goes before the new one comes.
        vars(self).pop("_solve", None)
        self._solve: Callable[[Array], Array] = self._factorised().solve

    def _factorised(self) -> Cholesky:
        return Cholesky(self._complement())

    def _complement(self, single: bool = False) -> Array:
        side, weights = self.gram.size, self._weights.diagonal * self._is_plain
        total = self.gram(weights, single) if self._is_plain.any() else np.zeros((side, side))
        for (_, scaling), own in zip(self._weights.scalings, self._far_rows):
            if isinstance(own, CongruenceGram):
                assert isinstance(scaling, Congruence)
                own.add_to(total, scaling)
            else:
                total += scaling.gram(own)
        diagonal = self._near.diagonal.copy()
        for at, scaling in self._near.scalings:
            diagonal[at], places = 0.0, np.arange(at.start, at.stop).reshape(scaling.shape)
            total[places[:, :, None], places.T[None]] += scaling.blocks()
        total.flat[:: side + 1] += diagonal
        if self._hessian is not None:
            total += written_out(self._hessian)
        return total

    def solve(self, rhs: Array) -> Array:
        n = self.matrix.shape[1]
        near, far = (-rhs[n:], rhs[:n]) if self.by_rows else (rhs[:n], rhs[n:])
        own, image = self._solution(near, far)
        other = self._weights.dot(far - image if self.by_rows else image - far)
        return np.concatenate(self._near_first(own, other))

    def _solution(self, near: Array, far: Array) -> tuple[Array, Array]:
        """u and `M u`, for `complement · u = near + Mᵀ W far` with the far side's inverse W."""
        own = self._solve(near + self._down(self._weights.dot(far)))
        return own, self._up(own)


class DiagonalComplement(SchurComplement):
    """Where no two columns of M share a row: for a mask, say, or sums over separate groups."""

    def __init__(self, matrix: Chain, by_rows: bool) -> None:
        super().__init__(matrix, by_rows)
        self.prepare_cost = self.solve_cost = self.memory = 2 * matrix.cost
        self.description = "a diagonal factor"

    def prepare(self, first: BlockDiagonal, second: BlockDiagonal) -> None:
        near, far = self._near_first(first, second)
        entries, self._weights = self.matrix.head.linear, far.inverse
        lines, own = self._near_first(entries.rows, entries.cols)
        sums = np.bincount(own, entries.vals**2 / far.diagonal[lines], self.gram.size)
        self._solve = (1 / (sums + near.diagonal)).__mul__


class QrComplement(SchurComplement):
    """The product is not formed, which takes four times as long and suits collinear data."""

    is_stable = True

    def __init__(self, matrix: Chain, by_rows: bool, far: Sequence[Block] = ()) -> None:
        super().__init__(matrix, by_rows, far)
        side, inner = self.gram.size, self.gram.inner
        self.prepare_cost += (8 * BLOCKED_FLOP_COST * side + 10) * side * (inner + side)
        self.memory += 2.0 * side * inner
        self.description = f"a dense QR factor of side {side}"

    def _factorised(self) -> Cholesky:
        array, side = as_array(self.matrix), self.gram.size
        rows = self._weights.root_times(array.T if self.by_rows else array)
        chunks = [rows[at] for at in row_chunks(len(rows), side, least=8 * side)]
        return Cholesky.of_rows([self._near.root_times(np.eye(side)), *chunks])


class IteratedComplement(SchurComplement):
    """For an iteration, whose right-hand sides converge.

    A large Gram matrix is formed in single precision while it is well conditioned. Each solve is
    then a step of refinement from the last answer, so that no error is left at a fixed point.

    A matrix that is all but singular is shifted and refined likewise. Its rounding errors would
    otherwise grow from step to step along the null space.
    """

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._last: tuple[Array, Array] | None = None
        self._is_single = self._hessian is None and self.gram.prefers_single_precision
        self.prepare_cost -= self._is_single * self.gram.cost / 2

    def _factorised(self) -> Cholesky:
        self._refines = True
        if self._is_single and (rough := single_precision_factor(self._complement(True))):
            return rough
        self._is_single, cholesky = False, Cholesky(self._complement())
        self._refines = cholesky.condition() * self.gram.size > 1 / ROUNDING
        return Cholesky(self._complement(), ROUNDING) if self._refines else cholesky

    def _solution(self, near: Array, far: Array) -> tuple[Array, Array]:
        if not self._refines or self._last is None:
            self._last = super()._solution(near, far)
        if self._refines:
            own, image = self._last
            near = near - self._near.dot(own)
            near -= 0.0 if self._hessian is None else self._hessian @ own
            own = own + self._solve(near + self._down(self._weights.dot(far - image)))
            self._last = own, self._up(own)
        return self._last
