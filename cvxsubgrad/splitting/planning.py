"""Chooses between products alone and a factorisation, from estimates made before paying for one.

A factorisation cuts the iterations by an unknown amount. So one that is cheap is made at once, and
any other only after the products have cost as much as it would.
"""

from __future__ import annotations

from functools import cached_property
from math import inf

import numpy as np

from ..linalg.arrays import Array
from ..linalg.kkt.choice import FactorChoice, KktFactor
from ..linalg.lanczos import spectral_norm
from ..linalg.operators.base import CALL_COST
from ..linalg.operators.chain import Chain
from .settings import DEFAULT_SETTINGS, SplittingSettings


def _has_orthogonal_rows(matrix: Chain, equilibration: Array, settings: SplittingSettings) -> bool:
    """Whether the singular values of a wide matrix are about equal, as for random measurements.

    A factorisation then has little to add. One probe gives `m Σσ⁴ / (Σσ²)²`, which is 1 at best.
    """
    rows, columns = matrix.shape
    if rows > columns:
        return False
    probe, root = np.random.default_rng(0).normal(size=rows), np.sqrt(equilibration[columns:])
    image = root * matrix.apply(matrix.adjoint(root * probe) / equilibration[:columns])
    return bool((image @ image) * (probe @ probe) <= settings.even_spectrum * (image @ probe) ** 2)


class Planner:
    def __init__(
        self,
        matrix: Chain,
        equilibration: Array,
        settings: SplittingSettings = DEFAULT_SETTINGS,
        credit: float = 0.0,
    ) -> None:
        """A factorisation that is priced at no more than `credit` is made at once."""
        self.matrix, self.equilibration, self.settings = matrix, equilibration, settings
        #: The cost of an iteration apart from its linear algebra.
        self.overhead_cost = 10 * CALL_COST + settings.vector_entry_cost * sum(matrix.shape)
        self.product_cost = 2 * matrix.cost + self.overhead_cost
        self.choice = FactorChoice(matrix, iterations=self.settings.solves_per_factor)
        self._free_iterations, self._free_cost = (
            self.settings.cheap_iterations,
            self.settings.cheap_cost,
        )
        is_costly = self.choice.best.prepare_cost > self.settings.costly_factor * self.product_cost
        if is_costly and matrix.links and _has_orthogonal_rows(matrix, equilibration, settings):
            self._free_iterations, self._free_cost = 0, 0.0
        self._free_cost = max(self._free_cost, credit)

    @cached_property
    def norm(self) -> float:
        """Of the equilibrated matrix."""
        matrix, n = self.matrix, self.matrix.shape[1]
        root, rows = np.sqrt(self.equilibration[:n]), self.equilibration[n:]
        squared = spectral_norm(lambda v: matrix.adjoint(rows * matrix.apply(v / root)) / root, n)
        return max(squared, 1e-12) ** 0.5

    def factor(self, iterations: int) -> KktFactor | None:
        """The factorisation to use after this many iterations of products, if any."""
        choice, count = self.choice, self.settings.expected_factorisations
        budget = max(max(iterations, self._free_iterations) * self.product_cost, self._free_cost)
        # A factor can save no more than what it adds to the products.
        saving = count * (choice.price - self.settings.solves_per_factor * self.product_cost)
        effort = self.settings.search_share * min(saving, budget)
        # A short side makes a cheap factor likely. Otherwise the search must not outrun the run.
        if choice.price == inf or (choice.is_analysed and count * choice.price > budget):
            effort = min(effort, max(iterations * self.product_cost, self.settings.cheap_cost) / 2)
        choice.search(budget, effort)
        return choice.best if count * choice.price <= budget else None
