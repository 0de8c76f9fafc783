"""The part of a Schur complement that semidefinite terms add, by the formula that suits each.

For a matrix whose entries are `Σ xⱼ Aⱼ` and the scaling R, entry (i, j) is `⟨R Aᵢ Rᵀ, R Aⱼ Rᵀ⟩`.
Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for
semidefinite programming", 1997.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, SparseMatrix, distinct, written_out
from ..operators.base import BLOCKED_FLOP_COST, CALL_COST
from ..triangle import Triangle, triangle_holding
from .scalings import Congruence

# Entries of the Aⱼ that are unpacked at once, to stay in cache, and that are kept unpacked from
# step to step.
_CHUNK_ENTRIES, _KEPT_ENTRIES = 1 << 16, 4e6


def formula_costs(side: int, used: float, columns: float, entries: float) -> tuple[float, float]:
    """Of going by the `used` entries of one matrix, and by its `columns`."""
    by_entries = 8.0 * used**2 + min(entries, 2 * BLOCKED_FLOP_COST * used * columns) * (
        used + columns
    )
    products = min(entries, BLOCKED_FLOP_COST * side**2 / 4 * columns) * columns
    by_columns = columns * side**2 * (3 + 3 * BLOCKED_FLOP_COST * side) + products
    return by_entries + 30 * CALL_COST, by_columns + 30 * CALL_COST


class _OneMatrix:
    def __init__(self, form: Triangle, rows: Array | SparseMatrix, may_keep: bool) -> None:
        self.form, self._used = form, None
        self.columns: Array | None = None
        if not isinstance(rows, np.ndarray):
            used, self.columns = np.flatnonzero(np.diff(rows.indptr)), distinct(rows.indices)
            costs = formula_costs(form.side, used.size, self.columns.size, rows.nnz)
            rows = rows[:, self.columns].tocsc()
            if costs[0] < costs[1]:
                self._used, rows = used, rows[used]
            if rows.nnz > 2 * BLOCKED_FLOP_COST * np.prod(rows.shape):
                rows = rows.toarray()
        self._rows, step = rows, max(_CHUNK_ENTRIES // form.side**2, 1)
        self._chunks = [slice(first, first + step) for first in range(0, rows.shape[1], step)]
        self._kept: list[Array] = []
        if may_keep and self._used is None:
            self._kept = list(map(self._unpacked, self._chunks))

    def _unpacked(self, at: slice) -> Array:
        return self.form.unpack(written_out(self._rows[:, at]))

    def gram(self, scaling: Congruence, root: Array) -> Array:
        rows, form = self._rows, self.form
        if self._used is not None:
            return rows.T @ (rows.T @ scaling.entries(root.T @ root, self._used)).T
        is_dense = isinstance(rows, np.ndarray)
        outer = root if is_dense else root.T @ root
        result = np.empty((rows.shape[1], rows.shape[not is_dense]))
        for at, stack in zip(self._chunks, self._kept or map(self._unpacked, self._chunks)):
            halves = (stack.reshape(-1, form.side) @ outer.T).reshape(stack.shape)
            packed = form.pack(outer @ halves)
            result[at] = (packed if is_dense else rows.T @ packed).T
        return result @ result.T if is_dense else result


class CongruenceGram:
    def __init__(self, rows: Array | SparseMatrix, shape: tuple[int, int]) -> None:
        """`rows` has one for each entry of a batch of this shape."""
        form, count = triangle_holding(shape[0]), shape[1]
        may_keep = count * form.side**2 * rows.shape[1] <= _KEPT_ENTRIES
        self._matrices = [_OneMatrix(form, rows[at::count], may_keep) for at in range(count)]

    def add_to(self, total: Array, scaling: Congruence) -> None:
        for own, root in zip(self._matrices, scaling.matrices):
            at = own.columns
            total[... if at is None or at.size == len(total) else np.ix_(at, at)] += own.gram(
                scaling, root
            )
