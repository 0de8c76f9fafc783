"""Finds the fill of a sparse factorisation without doing it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import spilu

from ..arrays import Array, SparseMatrix
from .sparse_ldl import Pattern


@dataclass(frozen=True)
class Ordering:
    #: The unknown that is eliminated at each position.
    order: Array
    #: The upper triangle of the pattern, in that order.
    later: SparseMatrix
    #: The factor's entries and flops.
    fill: tuple[float, float]


def _nearly_full(pattern: Pattern, degrees: Array) -> Array:
    size, usual = degrees.size, np.median(degrees) if degrees.size else 0.0
    # The second limit is for many dense columns, which make the usual degree large themselves.
    most = min(max(size**0.5 / 2, 20 * usual), max(size / 10, 2 * usual))
    is_full, ranked = degrees > most, -np.sort(-degrees[degrees > most])
    # The rows of a tall dense block are long only for its columns, and are short once those go.
    is_top = degrees > max(most, np.count_nonzero(ranked > np.arange(ranked.size)))
    if is_top.any() and (is_top != is_full).any():
        kept = ~(is_top[pattern.rows] | is_top[pattern.cols])
        rest = Pattern(pattern.rows[kept], pattern.cols[kept], pattern.signs)
        return is_top | (rest.degrees() > most)
    return is_full


class Arrangement:
    """The unknowns along a line, so that neighbours are near, but for the nearly full rows.

    Those go last in any good order, and take quadratic time to find that out.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.degrees = pattern.degrees()
        self.is_full = _nearly_full(pattern, self.degrees)
        self.rows, self.cols = pattern.rows, pattern.cols
        if self.is_full.any():
            kept = ~(self.is_full[self.rows] | self.is_full[self.cols])
            self.rows, self.cols = self.rows[kept], self.cols[kept]

    @cached_property
    def order(self) -> Array:
        """Cuthill and McKee's, from a far end of each connected part.

        Each unknown then moves to the mean of its neighbours, which sorts the levels' insides.
        """
        size = self.degrees.size
        if not self.rows.size:
            return np.arange(size)
        upper = sp.csr_array((np.ones(self.rows.size), (self.cols, self.rows)), (size, size))
        graph = upper + upper.T
        count, parts = connected_components(graph, connection="strong")
        order, roots = np.arange(size), np.zeros(count, dtype=graph.indices.dtype)
        # One more unknown leads to a root in each part.
        starts = np.append(graph.indptr, graph.indptr[-1:] + count)
        rooted = sp.csr_array(
            (np.ones(starts[-1]), np.append(graph.indices, roots), starts), (size + 1,) * 2
        )
        for _ in range(2):
            roots[parts[order]] = order
            rooted.indices[graph.nnz :] = roots
            order = breadth_first_order(rooted, size, return_predecessors=False)[1:]
        position, degrees = np.empty(size), np.diff(graph.indptr)
        position[order[parts[order].argsort(kind="stable")]] = np.arange(size)
        for _ in range(2):
            position = (graph @ position + position) / (degrees + 1)
        return np.lexsort((position, parts))

    def envelope_fill(self) -> tuple[float, float]:
        """Entries and flops of an elimination in this order. Minimum degree all but always beats
        it."""
        size = self.degrees.size
        rank = np.empty(size, dtype=np.intp)
        rank[self.order] = np.arange(size)
        first, ends = np.arange(size), (rank[self.rows], rank[self.cols])
        np.minimum.at(first, np.maximum(*ends), np.minimum(*ends))
        # A column holds the rows that begin at or before it and end after it.
        heights = (np.bincount(first, minlength=size) - 1.0).cumsum() + self.is_full.sum()
        return float(heights.sum()), float(heights @ heights)


def _minimum_degree(rows: Array, cols: Array, size: int) -> Array:
    """SciPy offers approximate minimum degree only for the columns of SuperLU's input, as COLAMD.

    A row for each edge makes that the order of the graph, as in Davis's SYMAMD. It is read off an
    incomplete factor that keeps nothing.
    """
    arrangement = Arrangement(Pattern(rows, cols, np.ones(size)))
    rows, cols, is_full = arrangement.rows, arrangement.cols, arrangement.is_full
    edges, every = size + np.arange(rows.size), np.arange(size + rows.size)
    where = np.concatenate([every, edges, edges]), np.concatenate([every, rows, cols])
    matrix = sp.csc_array((np.repeat([1.0, 1e-9], [every.size, 2 * edges.size]), where))
    factor = spilu(matrix, 1e3, 1, None, "COLAMD", 0, 1, 1, {"SymmetricMode": True, "Equil": False})
    return np.lexsort((factor.perm_c[:size], is_full))


class OrderingSearch:
    """Counts the fill of a minimum degree order, no further than is asked."""

    def __init__(self, rows: Array, cols: Array, size: int) -> None:
        self._order = order = _minimum_degree(rows, cols, size)
        rank = order.argsort()
        ends = np.minimum(rank[rows], rank[cols]), np.maximum(rank[rows], rank[cols])
        self._later = sp.csr_array((np.ones(rows.size, dtype=bool), ends), (size, size))
        self._next = self._entries = self._flops = 0
        # A column's pattern is its own and its children's. Its parent is its first row.
        self._inherited: dict[int, set[int]] = {}
        #: The factorisation takes at least so many.
        self.least_flops = 0.0

    def within(self, most_flops: float) -> Ordering | None:
        """None if the factorisation would take more flops. A later call goes on from there."""
        starts, later, inherited = self._later.indptr.tolist(), self._later.indices, self._inherited
        entries, flops, least = self._entries, self._flops, self.least_flops
        for unknown in range(self._next, self._order.size):
            if least > most_flops:
                self._next, self._entries, self._flops = unknown, entries, flops
                self.least_flops = least
                return None
            pattern = inherited.pop(unknown, None) or set()
            pattern.discard(unknown)
            pattern.update(later[starts[unknown] : starts[unknown + 1]].tolist())
            if count := len(pattern):
                entries, flops = entries + count, flops + count * count
                # The column's rows are now a full block, which is yet to be factored.
                if (bound := flops + (count - 1) ** 3 / 3) > least:
                    least = bound
                parent = unknown + 1 if unknown + 1 in pattern else min(pattern)
                if (sibling := inherited.setdefault(parent, pattern)) is not pattern:
                    if len(sibling) < count:
                        sibling, pattern = pattern, sibling
                        inherited[parent] = sibling
                    sibling |= pattern
        self._next, self._entries, self._flops = self._order.size, entries, flops
        return Ordering(self._order, self._later, (float(entries), float(flops)))
