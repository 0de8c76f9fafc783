"""A map whose last rows are the arguments u of quadratic forms `uᵀCu`.

With `C = RᵀR` each would be a sum of squares of `Ru`, whose dual is `Ry` for some y. Methods can
carry u and y in their place, if they pair the two by C. R is then never needed, as in Chen, Sun,
Yuan, Zhang and Zhao, "HPR-QP", 2025.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix, compact
from .base import CALL_COST, DENSE_ENTRY_COST, SPARSE_ENTRY_COST
from .chain import Chain
from .dense import row_chunks
from .densify import as_array


class Form(NamedTuple):
    matrix: Array | SparseMatrix
    #: Twice its weight.
    curvature: float


class FormChain(Chain):
    """Its `adjoint` is for that pairing. Its entries, and so any scaling, are the plain map's."""

    def __init__(self, plain: Chain, forms: Sequence[Form]) -> None:
        super().__init__(plain.head, plain.links, plain.shape[1])
        self._plain, self.forms = plain, forms
        sides = [form.matrix.shape[0] for form in forms]
        self._first, ends = self.shape[0] - sum(sides), np.cumsum(sides) - sum(sides)
        #: Of each form, counted from the end.
        self.spans = [slice(end - side, end or None) for end, side in zip(ends.tolist(), sides)]
        self.curvature = np.repeat([form.curvature for form in forms], sides)
        for matrix, _ in forms:
            each = SPARSE_ENTRY_COST if sp.issparse(matrix) else DENSE_ENTRY_COST
            self.cost += (CALL_COST + each * matrix.size) / 2

    @property
    def plain(self) -> Chain:
        return self._plain

    def paired(self, rows: Array) -> Array:
        rows = rows.copy()
        for at, form in zip(self.spans, self.forms):
            rows[at] = form.matrix @ rows[at]
        return rows

    def adjoint(self, vector: Array) -> Array:
        return super().adjoint(self.paired(vector))

    @cached_property
    def rest(self) -> Chain:
        """The other rows."""
        return self._plain.restricted(np.arange(self._first), np.arange(self.shape[1]))

    @cached_property
    def reads(self) -> Chain:
        """G, which gives the forms' arguments."""
        own = np.arange(self._first, self.shape[0])
        return self._plain.restricted(own, np.arange(self.shape[1]))

    @cached_property
    def hessian(self) -> Array | SparseMatrix:
        """`Σ curvature · GᵀCG`, dense if it is mostly so."""
        reads = sp.csr_array(as_array(self.reads)) if self.reads.links else self.reads.sparse()
        is_dense = 10 * sum(form.matrix.size for form in self.forms) > (n := self.shape[1]) ** 2
        total = np.zeros((n, n)) if is_dense else sp.csr_array((n, n))
        for at, (matrix, curvature) in zip(self.spans, self.forms):
            own = reads[at]
            columns = compact(own.indices)
            is_diagonal = isinstance(columns, slice) and (np.diff(own.indptr) == 1).all()
            if is_dense and is_diagonal and not sp.issparse(matrix):
                for rows in row_chunks(*matrix.shape):
                    gains = curvature * own.data[rows, None] * own.data
                    total[columns, columns][rows] += matrix[rows] * gains
            else:
                matrix = matrix if is_dense else sp.csr_array(matrix)
                total += (curvature * own.T) @ (own.T @ matrix).T
        return total

    def restricted(self, rows: Array, cols: Array) -> Chain:
        """`rows` has all of the forms' or none."""
        part = self._plain.restricted(rows, cols)
        return FormChain(part, self.forms) if rows.size and rows[-1] >= self._first else part

    def same_as(self, other: Chain) -> bool:
        mine, theirs = ([(id(c), k) for c, k in getattr(a, "forms", ())] for a in (self, other))
        return mine == theirs and super().same_as(other)

    def with_columns_scaled(self, factors: Array) -> Chain:
        twin = FormChain(self._plain.with_columns_scaled(factors), self.forms)
        twin.pattern_memo = {} if self.links else self.pattern_memo
        return twin
