"""Chooses a sparse factorisation for a pattern, spending no more on the choice than it can save."""

from __future__ import annotations

import copy
from math import inf
from typing import Any

from ..arrays import Array
from ..deadline import has_time_for
from .condensed import Condensed
from .factor import Factor
from .low_degree import AfterElimination, Elimination
from .ordering import Arrangement, OrderingSearch
from .sparse_ldl import Pattern, Simplicial
from .supernodal import Supernodal

# Fronts repay their indexing once the columns that hold the flops are about this long.
_LONG_COLUMNS = 500
# And are then at most about so many times as quick.
_FRONTS_GAIN = 20
# Below this cost of qdldl's, the calls of any other factor outweigh what it saves.
_SMALL_COST = 1e6
_FULL_SHARE, _FEW_LINES = 0.3, 10


def symbolic_cost(entries: float, shape: tuple[int, int], has_hessian: bool) -> float:
    """Of a `SparseAnalysis` with no search; infinite for a matrix too full to gain by one."""
    rows, columns = shape[0] + has_hessian * shape[1] / 2, shape[1]
    is_full = entries > _FULL_SHARE * rows * columns and min(rows, columns) > _FEW_LINES
    return inf if is_full else 5e5 + 200.0 * (entries + sum(shape))


def _around(elimination: Elimination, core: Factor[Array]) -> Factor[Array]:
    return AfterElimination(elimination, core) if elimination.rounds else core


class SparseAnalysis:
    """What is known of one pattern. It serves every method that factors a matrix of it."""

    def __init__(self, pattern: Pattern) -> None:
        # Eliminating an unknown with two neighbours spoils neither a band nor a border.
        self._elimination = elimination = Elimination.of(pattern).further(2)
        core, arrangement = elimination.core, Arrangement(elimination.core)
        best: Factor[Array] = Simplicial(
            core.rows, core.cols, core.signs.size, *arrangement.envelope_fill()
        )
        if best.price() > _SMALL_COST or not core.signs.size:
            for sign in (1.0, -1.0):
                condensed = Condensed(core, arrangement, sign)
                condensed.measure(most := best.price() if core.signs.size else inf)
                best = condensed if condensed.price() < most else best
        self._best = elimination, best
        # COLAMD's time goes as the squares of the degrees, so a dense block is hopeless. Timed.
        degrees = arrangement.degrees[~arrangement.is_full].astype(float)
        linear = 1.5e6 + 1000.0 * core.rows.size + 2500.0 * core.signs.size
        self.search_cost = max(linear, 20.0 * float(degrees @ degrees))
        #: Whether a search for an ordering is done, or of no use.
        self.is_complete = 3 * best.prepare_cost < self.search_cost
        self._search: OrderingSearch | None = None

    def best(self) -> Factor[Array]:
        """A new factor, of the cheapest kind that has been found."""
        return _around(self._best[0], copy.copy(self._best[1]))

    def search(self, most: float = inf) -> None:
        """Look for an ordering whose factor costs at most this to prepare.

        That takes time in proportion to the fill, so a limit saves it too.
        """
        enough = _FRONTS_GAIN * self._best[1].prepare_cost
        limit = min(_FRONTS_GAIN * most, enough)
        if self.is_complete or (self._search is not None and limit < self._search.least_flops):
            return
        if self._search is None:
            if not has_time_for(self.search_cost):
                return
            # With three neighbours an elimination adds no more entries than it removes.
            self._elimination = self._elimination.further(3)
            if not (size := self._elimination.core.signs.size):
                self.is_complete = True
                return
            self._search = OrderingSearch(*self._elimination.core[:2], size)
        ordering, elimination = self._search.within(limit), self._elimination
        if ordering is not None or self._search.least_flops > enough:
            self.is_complete, self._search = True, None
        if ordering is None:
            return
        (entries, flops), found = ordering.fill, [self._best]
        # qdldl orders anew, and does better with those unknowns left to it.
        whole = self._best[0].core
        found.append((self._best[0], Simplicial(*whole[:2], whole.signs.size, entries, flops)))
        if flops > _LONG_COLUMNS * entries:
            found.append((elimination, Supernodal(elimination.core, ordering)))
        self._best = min(found, key=lambda pair: _around(*pair).price())


def shared_analysis(pattern: Pattern, memo: dict[str, Any]) -> SparseAnalysis:
    """`memo` belongs to the pattern, and keeps its analysis for the next method that asks."""
    if "analysis" not in memo:
        memo["analysis"] = SparseAnalysis(pattern)
    return memo["analysis"]
