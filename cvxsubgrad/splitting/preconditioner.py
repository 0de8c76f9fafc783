"""The diagonal preconditioner `M = equilibration · factors · primal_weight`, and its updates.

The best step balances how far the primal and the dual still have to go, and how far they just went
is a good guess at that. At a restart, as in PDLP,

    primal_weight ← primal_weight · (‖Δy‖_M⁻¹ / ‖Δz‖_M)^smoothing

Where a factorisation makes any M admissible, each entry's factor follows its own ratio in the same
way: an active constraint comes to be enforced, and a slack one to be ignored.
"""

from __future__ import annotations

from functools import cached_property
from math import inf, log

import numpy as np

from ..linalg.arrays import TINY, Array, primal_length
from ..model.split_form.split import Split
from .settings import SplittingSettings


class Preconditioner:
    def __init__(
        self,
        split: Split,
        equilibration: Array,
        sizes: tuple[float, float],
        settings: SplittingSettings,
    ) -> None:
        """`sizes` are the lengths that the data suggests for a point and a dual."""
        self.split, self.equilibration, self.settings = split, equilibration, settings
        primal_size, dual_size = self._sizes = sizes
        self.factors: Array = np.broadcast_to(1.0, split.size)
        self.primal_weight = dual_size / primal_size if primal_size > 0 and dual_size > 0 else 1.0
        self._guess = self.primal_weight
        self._last_ratio = 1.0
        #: False if it comes from an earlier solve.
        self.is_guess = True
        #: While this is set, the entries keep their factors.
        self.held = False
        # A sum of squares has the metric of its own curvature.
        self._learns = split.curvature == 0

    def resume(self, old: Preconditioner) -> None:
        """Start from what an earlier solve learnt, with less confidence."""
        self.primal_weight = old.primal_weight * (self._guess / old._guess)
        self.factors, self.is_guess = old.factors**0.25, False

    def restricted(self, part: Split, kept: Array) -> Preconditioner:
        smaller = Preconditioner(part, self.equilibration[kept], self._sizes, self.settings)
        smaller.factors, smaller.primal_weight = self.factors[kept], self.primal_weight
        smaller.is_guess, smaller._last_ratio = self.is_guess, self._last_ratio
        return smaller

    def adopt(self, smaller: Preconditioner, kept: Array) -> None:
        """What a `restricted` one has learnt."""
        self.primal_weight, self.factors = (
            smaller.primal_weight,
            np.require(self.factors, None, "W"),
        )
        self.factors[kept] = smaller.factors

    @property
    def imbalance(self) -> float:
        """Between the last primal and dual moves, in logarithms."""
        return abs(log(self._last_ratio))

    def uniform(self) -> Array:
        return self.equilibration * self.primal_weight

    def entrywise(self) -> Array:
        return self.equilibration * self.factors * self.primal_weight

    def _rebalance(self, primal: float, dual: float) -> None:
        ratio = min(
            max(dual / max(primal, TINY), 1 / self.settings.largest_weight_change),
            self.settings.largest_weight_change,
        )
        has_turned = (ratio - 1) * (self._last_ratio - 1) < 0
        self.primal_weight *= ratio ** (
            self.settings.weight_smoothing if has_turned else self.settings.steady_weight_smoothing
        )
        self._last_ratio = ratio

    def stay_near(self, point: Array, dual: Array) -> None:
        """Keep the weight near the ratio of the iterates' own sizes. Beyond that, one
        side's movement is rounding noise, which would push the weight further still."""
        primal_size = max(primal_length(point, self.equilibration), self._sizes[0])
        dual_size = max(self.split.dual_length(dual, self.equilibration), self._sizes[1])
        if 0 < primal_size < inf and 0 < dual_size < inf:
            centre, most = dual_size / primal_size, self.settings.weight_range
            self.primal_weight = min(max(self.primal_weight, centre / most), centre * most)

    def learn_uniform(self, point_move: Array, dual_move: Array) -> None:
        """From the moves of the point's columns and of the dual's rows."""
        n, root = self.split.columns, self.primal_weight**0.5
        primal = primal_length(point_move, self.equilibration[:n]) * root
        dual = self.split.dual_length(dual_move, self.equilibration[n:]) / root
        if primal > 0 and dual > 0:
            self._rebalance(primal, dual * self._lean)

    @cached_property
    def _lean(self) -> float:
        """The side that is strongly convex contracts by itself, and does with shorter steps.

        Chambolle and Pock, "A first-order primal-dual algorithm", 2011, shorten them without end.
        The dual is strongly concave if the rows' terms are smooth.
        """
        split = self.split
        is_curved = not self._learns[: split.columns].any()
        is_smooth = all(term.function.smooth for term in split.row_terms)
        return self.settings.convex_side_lean ** (is_curved - is_smooth)

    def learn_entrywise(self, point_move: Array, dual_move: Array, in_use: Array) -> None:
        """It uses up the two moves."""
        primal, dual = np.square(point_move, out=point_move), np.square(dual_move, out=dual_move)
        primal *= in_use * self._learns
        dual *= self._learns / in_use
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
        shared = self.settings.shared_movement * (primal + dual + 1 / self._learns.sum())
        primal += shared
        dual += shared
        del shared
        free, self.factors = slice(0, self.split.free), np.require(self.factors, None, "W")
        self.factors[free] = np.maximum(
            self.factors[free] * (dual[free] / primal[free]) ** self.settings.weight_smoothing,
            1 / self.settings.entry_range,
        )
        for term in self.split.terms:
            function, factors = term.function, term.part(self.factors)
            ratio = function.imbalance(term.part(dual), term.part(primal))
            factors *= np.power(ratio, self.settings.weight_smoothing, out=ratio)
            np.clip(factors, 1 / self.settings.entry_range, self.settings.entry_range, out=factors)
            factors[:] = function.tie(factors)
