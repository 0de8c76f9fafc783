"""The diagonal metric of the splitting iteration, and how it learns from the iterates.

The best step for an entry balances how far its primal and its dual still have to go, and how far
they just went is a good guess at that. One overall weight follows the totals, as in PDLP. Where a
factorisation makes any metric admissible, each entry also follows its own ratio: a constraint that
has settled as active comes to be enforced, and one that is slack to be ignored.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..arrays import TINY, Array, length
from ..sets.semidefinite import SemidefiniteCone
from .split import Split

# How much of an observed imbalance, in logarithms, one restart corrects. The weight goes faster
# while it keeps to one direction.
_PACE, _STEADY_PACE, _LARGEST_IMBALANCE = 0.7, 1.0, 30.0
# How far below and above the ratio of sizes the weight may go, and how far from where it began.
_BELOW, _ABOVE, _WEIGHT_RANGE = 3e3, 1e2, 1e12
# An entry's primal and dual are each credited with this share of the other's movement, and of the
# average movement. So no factor is extreme, and entries that are at rest stay as they are.
_OWN_SHARE, _AVERAGE_SHARE = 0.03, 0.03
_ENTRY_RANGE, _FREE_RANGE = 1e4, 1e5
_ROWS_PER_CHANCE, _LEVELLED_PER_KEPT = 8, 5


class Metric:
    def __init__(self, split: Split, base: Array, primal_size: float, dual_size: float) -> None:
        self.split, self.base, self.factors = split, base, np.ones(split.size)
        self.weight = dual_size / primal_size if primal_size > 0 and dual_size > 0 else 1.0
        self._sizes = primal_size, dual_size
        self._first, self._last_ratio = self.weight, 1.0
        #: False if it comes from an earlier solve.
        self.is_guess = True
        #: While this is set, the entries keep their factors.
        self.held = False
        # A sum of squares has the metric of its own curvature.
        self._learns = (split.curvature == 0).astype(float)

    def resume(self, old: Metric) -> None:
        """Start from what an earlier solve learnt, with less confidence."""
        self.weight = self._first = old.weight
        self.factors, self.is_guess = old.factors**0.25, False

    def restricted(self, part: Split, kept: Array) -> Metric:
        metric = Metric(part, self.base[kept], *self._sizes)
        metric.factors, metric.weight = self.factors[kept], self.weight
        metric.is_guess = self.is_guess
        metric._first, metric._last_ratio = self._first, self._last_ratio
        return metric

    def uniform(self) -> Array:
        return self.base * self.weight

    def entrywise(self) -> Array:
        return self.base * self._levelled() * self.weight

    def _levelled(self) -> Array:
        """The factors, with one value for all but those that matter most on the long side of a
        dense matrix. Its Gram matrix then needs only a small update."""
        (m, n), split = self.split.matrix.shape, self.split
        kept = max(min(m, n), max(m, n) // _LEVELLED_PER_KEPT)
        terms = split.row_terms if m > n else split.column_terms
        spans = [
            term.where
            for term in terms
            if term.function.free_steps and not getattr(term.function, "smooth", False)
        ]
        values = np.concatenate([np.zeros(0), *(self.factors[span] for span in spans)])
        if not split.matrix.links or values.size < 3 * kept:
            return self.factors
        rank = values.size - kept if m > n else kept
        level, factors = np.partition(values, rank)[rank], self.factors.copy()
        for span in spans:
            factors[span] = (np.maximum if m > n else np.minimum)(factors[span], level)
        return factors

    def _rebalance(self, primal: float, dual: float) -> None:
        ratio = min(max(dual / max(primal, TINY), 1 / _LARGEST_IMBALANCE), _LARGEST_IMBALANCE)
        has_turned = (ratio - 1) * (self._last_ratio - 1) < 0
        self.weight *= ratio ** (_PACE if has_turned else _STEADY_PACE)
        self._last_ratio = ratio

    def stay_near(self, point: Array, dual: Array) -> None:
        """Keep the weight within reach of the ratio of the iterates' own sizes. Beyond that, one
        side's movement is rounding noise, which would push the weight further still."""
        primal_size = max(float(point @ (point * self.base)) ** 0.5, self._sizes[0])
        dual_size = max(float(dual @ (dual / self.base)) ** 0.5, self._sizes[1])
        if 0 < primal_size < inf and 0 < dual_size < inf:
            centre = dual_size / primal_size
            self.weight = min(max(self.weight, centre / _BELOW), centre * _ABOVE)
        lowest, highest = self._first / _WEIGHT_RANGE, self._first * _WEIGHT_RANGE
        self.weight = min(max(self.weight, lowest), highest)

    def learn_uniform(self, point_move: Array, dual_move: Array) -> None:
        n, root = self.split.columns, np.sqrt(self.uniform())
        primal, dual = length(point_move[:n] * root[:n]), length(dual_move[n:] / root[n:])
        if primal > 0 and dual > 0:
            self._rebalance(primal, dual)

    def learn_entrywise(self, point_move: Array, dual_move: Array, in_use: Array) -> None:
        primal, dual = point_move**2 * in_use * self._learns, dual_move**2 / in_use * self._learns
        total_primal, total_dual = float(primal.sum()), float(dual.sum())
        if not 0 < total_primal + total_dual < inf:
            return
        # While the weight is a guess, an entry's imbalance says little about that entry.
        is_first = self._last_ratio == 1
        self._rebalance(total_primal**0.5, total_dual**0.5)
        if is_first or self.held or not (total_primal > 0 and total_dual > 0):
            return
        primal /= total_primal
        dual /= total_dual
        shared = _OWN_SHARE * (primal + dual) + _AVERAGE_SHARE / self._learns.sum()
        primal += shared
        dual += shared
        free = slice(0, self.split.free)
        self.factors[free] = np.maximum(
            self.factors[free] * (dual[free] / primal[free]) ** _PACE, 1 / _FREE_RANGE
        )
        for term in self.split.terms:
            function, factors = term.function, term.part(self.factors)
            ratio = function.pool(term.part(dual)) / function.pool(term.part(primal))
            if isinstance(function, SemidefiniteCone):
                # The rows of a large matrix differ by chance, and chasing that is harmful.
                chance = max(function.matrix_side(term.shape[0]) / _ROWS_PER_CHANCE, 1.0)
                whole = term.part(dual).sum(axis=0) / term.part(primal).sum(axis=0)
                ratio = ratio * whole / np.clip(ratio, whole / chance, whole * chance)
            wanted = np.clip(factors * ratio**_PACE, 1 / _ENTRY_RANGE, _ENTRY_RANGE)
            factors[:] = function.tie(wanted)
