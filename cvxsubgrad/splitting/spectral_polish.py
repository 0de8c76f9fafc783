"""Makes a dual with semidefinite parts meet the dual equations, for a bound to be taken from.

Any straight correction would leave the cone, since the dual has low rank. So each part is held as
`V Vᵀ`, and Gauss-Newton steps move `V`.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import ROUNDING, Array, SparseMatrix, length
from ..linalg.kkt.cholesky import Cholesky
from ..linalg.operators.base import BLOCKED_FLOP_COST, CALL_COST
from ..linalg.triangle import triangle_holding
from ..model.split_form.split import Split
from ..model.split_form.term import Term
from .settings import SplittingSettings


def can_polish_spectral(split: Split, settings: SplittingSettings) -> bool:
    matrices = sum(term.shape[1] for term in split.row_terms if term.function.semidefinite_sign)
    return (
        0 < matrices <= settings.most_polished_parts
        and split.matrix.plain is split.matrix
        and split.columns <= settings.most_polished_columns
        and split.matrix.entries <= settings.most_spectral_entries
    )


class _LowRankDual:
    """The dual of one matrix, which is `unit · V Vᵀ` at the positions `at`."""

    def __init__(self, term: Term, column: int, rows: SparseMatrix, dual: Array) -> None:
        self.form = form = triangle_holding(term.shape[0])
        self.at = np.arange(term.where.start + column, term.where.stop, term.shape[1])
        self.has_unit_trace = term.function.semidefinite_sign > 0
        weight = 1.0 if term.weight is None else float(term.weight[column])
        self.unit = weight if self.has_unit_trace else -1.0
        values, vectors = np.linalg.eigh(form.unpack(dual[self.at, None] / self.unit)[0])
        kept = values > 1e-10 * max(values[-1], 0.0)
        self.factor = vectors[:, kept] * np.sqrt(values[kept])
        # Each column's coefficients as a symmetric matrix, one below the other.
        entries = rows[self.at[form.position.ravel()] - rows.shape[1]].tocoo()
        first, second = np.divmod(entries.row, form.side)
        coefficients = entries.data / form.weights[form.position[first, second]]
        shape = rows.shape[1] * form.side, form.side
        where = entries.col.astype(np.intp) * form.side + first, second
        self._coefficients = sp.csr_array((2 * self.unit * coefficients, where), shape)

    def jacobian(self) -> Array:
        """Of what this part adds to the columns' equations, with respect to the factor."""
        columns = self._coefficients.shape[0] // self.form.side
        return (self._coefficients @ self.factor).reshape(columns, self.factor.size)

    def write(self, dual: Array) -> None:
        if self.has_unit_trace:
            self.factor /= np.linalg.norm(self.factor)
        dual[self.at] = self.unit * self.form.pack((self.factor @ self.factor.T)[None])[:, 0]


class SpectralPolish:
    """The columns' duals stay as they are, and so do all rows' but the linear ones in use."""

    def __init__(self, split: Split, equilibration: Array, settings: SplittingSettings) -> None:
        self.split, self.equilibration, self.settings = split, equilibration, settings
        self._terms = [term for term in split.row_terms if term.function.semidefinite_sign]
        #: The estimated cost so far.
        self.spent = 0.0

    def expected_cost(self) -> float:
        sides = sum(t.function.matrix_side(t.shape[0]) * t.shape[1] for t in self._terms)
        return self._setup_cost() + self.settings.usual_spectral_steps * self._step_cost(
            sides * self.settings.usual_dual_rank
        )

    def _setup_cost(self) -> float:
        return self.split.prox_cost + 50 * self.split.matrix.entries + 300 * CALL_COST

    def _step_cost(self, unknowns: int) -> float:
        n = self.split.columns
        return (BLOCKED_FLOP_COST * n + 3) * n * unknowns + Cholesky.costs(n)[0] + 100 * CALL_COST

    def __call__(self, point: Array, dual: Array, deadline: float) -> Array | None:
        """The new dual; None if the steps do not settle, or not in time."""
        split, n, dual = self.split, self.split.columns, dual.copy()
        rows, root = split.matrix.sparse(), np.sqrt(self.equilibration[:n])
        parts = [
            _LowRankDual(t, column, rows, dual) for t in self._terms for column in range(t.shape[1])
        ]
        movable = self._movable_rows(dual)
        self.spent += self._setup_cost()
        unknowns = movable.size + sum(part.factor.size for part in parts)
        if n * unknowns > self.settings.largest_jacobian:
            return None
        # A change of a factor weighs about as much as the change that it makes in the dual.
        units = [np.sqrt(self.equilibration[movable])] + [
            np.sqrt(self.equilibration[p.at].mean())
            / (abs(p.unit) * np.linalg.norm(p.factor) or 1.0)
            for p in parts
        ]
        linear, before = rows[movable - n].T.toarray() * units[0], np.inf
        # Each step must halve the residual, and from there convergence is quadratic.
        while True:
            for part in parts:
                part.write(dual)
            residual = split.cost + dual[:n] + split.matrix.adjoint(dual[n:])
            size = length(residual / root)
            if size <= 0.1 * ROUNDING * length(dual / np.sqrt(self.equilibration)):
                return dual
            if not size < 0.5 * before or perf_counter() >= deadline:
                return None
            before, self.spent = size, self.spent + self._step_cost(unknowns)
            blocks = [linear, *(_tangent(p) * unit for p, unit in zip(parts, units[1:]))]
            system = sum(block @ block.T for block in blocks) + 1e-14 * np.diag(root**2)
            weights = Cholesky(system).solve(-residual)
            dual[movable] += weights @ linear * units[0]
            for part, block, unit in zip(parts, blocks[1:], units[1:]):
                part.factor += (weights @ block * unit).reshape(part.factor.shape)

    def _movable_rows(self, dual: Array) -> Array:
        """Equations, and the inequalities that have a price."""
        movable = np.zeros(dual.size, dtype=bool)
        for term in self.split.row_terms:
            term.part(movable)[:] = term.function.linear_entries(term.part(dual))
        return np.flatnonzero(movable)


def _tangent(part: _LowRankDual) -> Array:
    """The Jacobian, for moves that keep the trace where that is fixed."""
    jacobian, factor = part.jacobian(), part.factor.ravel()
    return jacobian - np.outer(jacobian @ factor, factor) if part.has_unit_trace else jacobian
