"""Low-degree elimination: of the unknowns with few neighbours, before any ordering is sought.

Bounds, slacks, epigraph variables and chains all go this way. A *round* takes unknowns of which no
two are neighbours, as in Liu's multiple minimum degree, so that it is a few array operations. What
is left is the *core*. Numbers live in one *pool*: the diagonal, the entries above it, and the fill.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..operators.base import CALL_COST, SPARSE_ENTRY_COST
from .factor import Factor
from .sparse_ldl import Pattern

# A round repays its calls, and its pass over the other unknowns, from this count and share.
_LEAST_PIVOTS, _LEAST_SHARE = 500, 0.04
# Of a pivot's update, left on each diagonal entry so that cancellation cannot turn its sign.
_MARGIN = 4e-15


@dataclass(frozen=True)
class _Group:
    """The pivots of one round that have the same number of neighbours."""

    pivots: Array
    #: With a row for each neighbour, and the places in the pool of the entries that lead there.
    neighbours: Array
    entries: Array
    #: The same for the entry between each pair of neighbours.
    between: Array


@dataclass(frozen=True)
class Elimination:
    signs: Array
    rounds: tuple[list[_Group], ...]
    is_left: Array
    #: The entries that are left, and their places in the pool.
    rows: Array
    cols: Array
    places: Array
    pool_size: int

    @classmethod
    def of(cls, pattern: Pattern) -> Elimination:
        """With no round as yet."""
        rows, cols, signs = pattern
        end = signs.size + rows.size
        places = np.arange(signs.size, end, dtype=np.int32)
        return cls(signs, (), np.ones(signs.size, dtype=bool), rows, cols, places, end)

    @cached_property
    def core(self) -> Pattern:
        if not self.rounds:
            return Pattern(self.rows, self.cols, self.signs)
        number = self.is_left.cumsum(dtype=np.int32) - 1
        return Pattern(number[self.rows], number[self.cols], self.signs[self.is_left])

    def further(self, most_neighbours: int, is_held: Array | np.bool_ = np.False_) -> Elimination:
        elimination = self
        while (following := elimination._after_a_round(most_neighbours, is_held)) is not None:
            elimination = following
        return elimination

    def _after_a_round(self, most_neighbours: int, is_held: Array | np.bool_) -> Elimination | None:
        least = max(_LEAST_PIVOTS, _LEAST_SHARE * self.is_left.sum())
        degrees = Pattern(self.rows, self.cols, self.signs).degrees()
        if (is_light := self.is_left & ~is_held & (degrees <= most_neighbours)).sum() < least:
            return None
        near = np.flatnonzero(is_light[self.rows] | is_light[self.cols])
        rows, cols = self.rows[near], self.cols[near]
        # One sign goes first, so that a chain of rows and columns leaves a definite core.
        is_chosen = _independent(rows, cols, is_light, 2 * degrees + (self.signs > 0))
        if is_chosen.sum() < least:
            return None
        is_used = is_chosen[rows] | is_chosen[cols]
        near, rows, cols = near[is_used], rows[is_used], cols[is_used]
        owners = np.where(is_chosen[rows], rows, cols)
        order = owners.argsort(kind="stable")
        others, entries = (rows + cols - owners)[order], self.places[near[order]]
        starts, groups = (degrees * is_chosen).cumsum() - degrees, []
        for degree in range(most_neighbours + 1):
            if (pivots := np.flatnonzero(is_chosen & (degrees == degree))).size:
                at = starts[pivots] + np.arange(degree)[:, None]
                between = np.empty((degree * (degree - 1) // 2, pivots.size), dtype=np.int32)
                groups.append(_Group(pivots, others[at], entries[at], between))
        stays = np.ones(self.rows.size, dtype=bool)
        stays[near] = False
        rows, cols, places = self.rows[stays], self.cols[stays], self.places[stays]
        smaller = Elimination(
            self.signs, (*self.rounds, groups), self.is_left & ~is_chosen, rows, cols, places,
            self.pool_size,
        )  # fmt: skip
        return smaller._with_fill()

    def _with_fill(self) -> Elimination:
        """Find the entries between the last round's neighbours, and add those that are new."""
        pairs = [
            (between, *ends)
            for group in self.rounds[-1]
            for between, ends in zip(group.between, combinations(group.neighbours, 2))
        ]
        if not pairs:
            return self
        size = self.signs.size
        first, second = (np.concatenate([pair[end] for pair in pairs]) for end in (1, 2))
        keys, which = np.unique(_keys(first, second, size), return_inverse=True)
        is_end = np.zeros(size, dtype=bool)
        is_end[first] = is_end[second] = True
        known = np.flatnonzero(is_end[self.rows] & is_end[self.cols])
        known_keys = _keys(self.rows[known], self.cols[known], size)
        at = np.minimum(np.searchsorted(keys, known_keys), keys.size - 1)
        places, is_found = np.full(keys.size, -1, dtype=np.int32), keys[at] == known_keys
        places[at[is_found]] = self.places[known[is_found]]
        new = np.flatnonzero(places < 0)
        places[new] = self.pool_size + np.arange(new.size)
        ends = np.cumsum([pair[0].size for pair in pairs])
        for (between, _, _), own in zip(pairs, np.split(places[which], ends[:-1])):
            between[:] = own
        rows, cols = (part.astype(np.int32) for part in np.divmod(keys[new], size))
        return replace(
            self,
            rows=np.append(self.rows, rows),
            cols=np.append(self.cols, cols),
            places=np.append(self.places, places[new]),
            pool_size=self.pool_size + new.size,
        )


def _keys(first: Array, second: Array, size: int) -> Array:
    return np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)


def _independent(rows: Array, cols: Array, is_open: Array, ranks: Array) -> Array:
    """Open unknowns of which no two are neighbours, the low ranks first, by Luby's method."""
    ranks = (ranks << 32) + (np.arange(ranks.size) * 2654435761 & 0xFFFFFFFF)
    is_open, is_chosen = is_open.copy(), np.zeros(ranks.size, dtype=bool)
    for _ in range(3):
        is_contest = is_open[rows] & is_open[cols]
        rows, cols, wins = rows[is_contest], cols[is_contest], is_open.copy()
        wins[np.where(ranks[rows] > ranks[cols], rows, cols)] = False
        is_chosen |= wins
        is_open &= ~wins
        is_open[rows[wins[cols]]] = is_open[cols[wins[rows]]] = False
    return is_chosen


class AfterElimination(Factor[Array]):
    """The rounds of an elimination, and then a factor of its core."""

    def __init__(self, elimination: Elimination, core: Factor[Array]) -> None:
        self._rounds, self._places, self.core = elimination.rounds, elimination.places, core
        self._signs, self._pool_size = elimination.signs, elimination.pool_size
        groups = [group for groups in elimination.rounds for group in groups]
        self._left = np.flatnonzero(elimination.is_left)
        entries, size = sum(group.entries.size for group in groups), elimination.signs.size
        pairs = sum(group.between.size for group in groups)
        self.description, self.memory = core.description, core.memory + 2 * entries
        self.prepare_cost = core.prepare_cost + 15 * CALL_COST * len(groups)
        self.prepare_cost += 12.0 * entries + 5.0 * pairs + 2.0 * elimination.pool_size
        self.solve_cost = core.solve_cost + 8 * CALL_COST * len(elimination.rounds)
        self.solve_cost += SPARSE_ENTRY_COST * (2 * entries + 6 * size)

    @cached_property
    def _order(self) -> Array:
        pivots = [group.pivots for groups in self._rounds for group in groups]
        return np.concatenate([*pivots, self._left])

    @cached_property
    def _rank(self) -> Array:
        rank = np.empty(self._order.size, dtype=np.intp)
        rank[self._order] = np.arange(rank.size)
        return rank

    @cached_property
    def _multipliers(self) -> list[tuple[slice, SparseMatrix, SparseMatrix]]:
        """For each round, its pivots' places in the order, and its part of Lᵀ and of L."""
        found, end = [], 0
        for groups in self._rounds:
            counts = np.concatenate([np.full(g.pivots.size, len(g.entries)) for g in groups])
            own, end = slice(end, end + counts.size), end + counts.size
            later = np.concatenate([self._rank[g.neighbours.T.ravel()] for g in groups]) - end
            pointers = np.append(0, counts.cumsum()).astype(np.int32)
            parts = np.empty(later.size), later.astype(np.int32), pointers
            matrix = sp.csr_array(parts, (counts.size, self._order.size - end))
            found.append((own, matrix, matrix.T))
        return found

    def prepare(self, diagonal: Array, values: Array) -> None:
        fill = np.zeros(self._pool_size - diagonal.size - values.size)
        pool = np.concatenate([diagonal, values, fill])
        for groups, (_, upper, lower) in zip(self._rounds, self._multipliers):
            upper.data = lower.data = np.concatenate(
                [self._eliminate(group, pool).T.ravel() for group in groups]
            )
        pivots = pool[self._order[: self._order.size - self._left.size]]
        if not (pivots.all() and np.isfinite(pivots).all()):
            raise np.linalg.LinAlgError("the sparse factorisation met a zero pivot")
        self._inverses = 1 / pivots
        self.core.prepare(pool[self._left], pool[self._places])

    def _eliminate(self, group: _Group, pool: Array) -> Array:
        entries = pool[group.entries]
        multipliers = entries / pool[group.pivots]
        own, at = (multipliers * entries).ravel(), group.neighbours.ravel()
        np.subtract.at(pool, at, own - _MARGIN * np.copysign(own, self._signs[at]))
        for places, (first, second) in zip(group.between, combinations(range(len(entries)), 2)):
            np.subtract.at(pool, places, multipliers[first] * entries[second])
        return multipliers

    def solve(self, rhs: Array) -> Array:
        vector, count = rhs[self._order], self._inverses.size
        for own, _, lower in self._multipliers:
            vector[own.stop :] -= lower @ vector[own]
        vector[:count] *= self._inverses
        vector[count:] = self.core.solve(vector[count:])
        for own, upper, _ in reversed(self._multipliers):
            vector[own] -= upper @ vector[own.stop :]
        return vector[self._rank]
