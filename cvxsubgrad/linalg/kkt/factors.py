"""Projection onto the graph `s = Kx`, by whichever factorisation suits the matrix.

Each class minimises `zᵀ diag(metric) z / 2 - rhs · z` over `z = (x, Kx)`.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..operators.base import CALL_COST
from ..operators.chain import Chain
from .analysis import shared_analysis
from .normal_equations import normal_equations
from .sparse_ldl import Pattern


class Factor:
    #: Estimated costs of `prepare` and of `solve`.
    prepare_cost: float
    solve_cost: float
    description: str

    def prepare(self, metric: Array) -> None:
        raise NotImplementedError

    def forget(self) -> None:
        """The next solve has nothing to do with the last."""

    def solve(self, rhs: Array, out: Array) -> None:
        """Write `(x, Kx)`."""
        raise NotImplementedError


class _ByGram(Factor):
    def __init__(self, matrix: Chain, transposed: bool) -> None:
        self.n, self.system = matrix.shape[1], normal_equations(matrix, transposed)
        self.prepare_cost, self.solve_cost = self.system.prepare_cost, self.system.solve_cost
        self.description = self.system.description

    def forget(self) -> None:
        self.system.forget()


class ByColumns(_ByGram):
    """The normal equations, for a tall matrix."""

    def __init__(self, matrix: Chain) -> None:
        super().__init__(matrix, transposed=False)

    def prepare(self, metric: Array) -> None:
        self.system.prepare(metric[self.n :].copy(), metric[: self.n].copy())

    def solve(self, rhs: Array, out: Array) -> None:
        out[: self.n], out[self.n :] = self.system.solve(rhs[: self.n], rhs[self.n :])


class ByRows(_ByGram):
    """The equations of the multipliers, for a wide matrix."""

    def __init__(self, matrix: Chain) -> None:
        super().__init__(matrix, transposed=True)

    def prepare(self, metric: Array) -> None:
        self.inverse = 1 / metric
        self.system.prepare(self.inverse[: self.n], self.inverse[self.n :])

    def solve(self, rhs: Array, out: Array) -> None:
        n = self.n
        np.multiply(rhs, self.inverse, out=out)
        force, pushed = self.system.solve(-out[n:], out[:n])
        out[:n] -= self.inverse[:n] * pushed
        out[n:] += self.inverse[n:] * force


class BySparseLdl(Factor):
    """The quasi-definite system of variables and multipliers together."""

    def __init__(self, matrix: Chain) -> None:
        (m, n), entries = matrix.shape, sp.coo_array(matrix.sparse())
        self._values, self.n = entries.data, n
        rows, cols = entries.col.astype(np.int32), (entries.row + n).astype(np.int32)
        pattern = Pattern(rows, cols, np.repeat([1.0, -1.0], [n, m]))
        self.analysis = shared_analysis(pattern, matrix.pattern_memo)
        self.search(0.0)

    def search(self, most: float) -> None:
        """Take the best factor that `SparseAnalysis.search` finds."""
        if most:
            self.analysis.search(most)
        self._ldl = ldl = self.analysis.best()
        self.prepare_cost, self.solve_cost = ldl.prepare_cost, ldl.solve_cost
        self.description, self.entries = ldl.description, ldl.fill[0]

    def prepare(self, metric: Array) -> None:
        self.inverse = 1 / metric[self.n :]
        self._ldl.prepare(np.concatenate([metric[: self.n], -self.inverse]), self._values)

    def solve(self, rhs: Array, out: Array) -> None:
        n = self.n
        out[:n] = rhs[:n]
        np.multiply(rhs[n:], self.inverse, out=out[n:])
        answer = self._ldl.solve(out)
        out[:n] = answer[:n]
        out[n:] += self.inverse * answer[n:]


class WithoutSingletons(Factor):
    """Singleton presolve: eliminates rows of one entry, and then columns of one entry.

    Bounds and slack variables then add nothing to the size of the factor of the `core`.
    """

    core: Factor

    def __init__(self, matrix: Chain) -> None:
        (m, n), head = matrix.shape, matrix.head.linear
        singleton = np.flatnonzero(head.counts == 1)
        singleton = singleton[head.cols[head.starts[singleton]] < n]
        self.singleton_rows, at = singleton + n, head.starts[singleton]
        self.singleton_cols, self.singleton_coefficients = head.cols[at], head.vals[at]
        in_core = np.ones(n + m, dtype=bool)
        in_core[self.singleton_rows] = False
        rest = np.flatnonzero(in_core[head.rows + n] & (head.cols < n))
        uses = np.bincount(head.cols[rest], minlength=n)
        for link in matrix.links:
            uses[link.feed.linear.cols[link.feed.linear.cols < n]] += 2
        at = rest[uses[head.cols[rest]] == 1]
        self.slack_rows, self.slack_cols = head.rows[at] + n, head.cols[at]
        self.slack_coefficients = head.vals[at]
        in_core[:n] = uses > 1
        self.idle, self.kept = np.flatnonzero(uses == 0), np.flatnonzero(in_core)
        self._matrix, self._in_core, self.n = matrix, in_core, n

    def core_matrix(self) -> Chain:
        rows = np.flatnonzero(self._in_core[self.n :])
        cols = np.flatnonzero(self._in_core[: self.n])
        return self._matrix.restricted(rows, cols)

    def around(self, core: Factor) -> WithoutSingletons:
        self.core, self.description, overhead = core, core.description, 6.0 * self._in_core.size
        self.prepare_cost = core.prepare_cost + 3 * overhead
        self.solve_cost = core.solve_cost + overhead + 8 * CALL_COST
        return self

    def forget(self) -> None:
        self.core.forget()

    def prepare(self, metric: Array) -> None:
        own = metric.copy()
        own += np.bincount(
            self.singleton_cols,
            metric[self.singleton_rows] * self.singleton_coefficients**2,
            own.size,
        )
        self.own, self.slack_rate = own, self.slack_coefficients / own[self.slack_cols]
        self.give = np.bincount(
            self.slack_rows, self.slack_coefficients * self.slack_rate, own.size
        )
        self.share = 1 / (1 + own * self.give)
        self.core.prepare((own * self.share)[self.kept])

    def solve(self, rhs: Array, out: Array) -> None:
        size = rhs.size
        rhs = rhs + np.bincount(
            self.singleton_cols, rhs[self.singleton_rows] * self.singleton_coefficients, size
        )
        slack_rhs = rhs[self.slack_cols]
        # What each row's slacks would add to it if the row exerted no force.
        rest = np.bincount(self.slack_rows, self.slack_rate * slack_rhs, size)
        core_rhs, core = (rhs - self.own * rest) * self.share, np.empty(self.kept.size)
        self.core.solve(core_rhs[self.kept], core)
        out[:] = 0.0
        out[self.kept] = core
        force = self.own * self.share * out - core_rhs
        out += rest - self.give * force
        out[self.slack_cols] = slack_rhs / self.own[self.slack_cols]
        out[self.slack_cols] -= self.slack_rate * force[self.slack_rows]
        out[self.idle] = rhs[self.idle] / self.own[self.idle]
        out[self.singleton_rows] = self.singleton_coefficients * out[self.singleton_cols]
