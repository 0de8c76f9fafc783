"""A split form in the units of its terms' arguments, with a plan for its Newton systems."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from functools import cached_property
from math import log1p

import numpy as np

from ..atoms.sets.box import Box
from ..certify.dual_bound import column_terms
from ..linalg.arrays import ROUNDING, Array, dual_length, primal_length
from ..linalg.kkt.choice import FactorChoice
from ..linalg.kkt.scalings import Block
from ..linalg.operators.chain import Chain
from ..model.model import FlatModel
from ..model.split_form.equilibration import data_sizes, equilibrated
from ..model.split_form.geometric import geometric_sizes
from ..model.split_form.origin import about, far_origin
from ..model.split_form.split import Split
from .settings import DEFAULT_SETTINGS, NewtonSettings


class NewtonProblem:
    """A point here is `scale · (the split's - origin) + shift`, and a dual is the split's over
    `scale`."""

    def __init__(self, split: Split, settings: NewtonSettings = DEFAULT_SETTINGS) -> None:
        self.split, self.columns, self.settings = split, split.columns, settings
        self.scale, n = np.ones(split.size), split.columns
        blocks: tuple[list[Block], list[Block]] = [], []
        for term in split.terms:
            if term.scale is not None:
                term.part(self.scale)[:] = term.scale
            if term.function.smoothing != "diagonal":
                on_rows = term.where.start >= n
                at = slice(term.where.start - n * on_rows, term.where.stop - n * on_rows)
                blocks[on_rows].append(Block(at, term.shape, term.function.smoothing))
        self.matrix, self.cost = split.matrix, split.cost / self.scale[:n]
        if (self.scale != 1).any():
            self.matrix = split.matrix.with_columns_scaled(1 / self.scale[:n])
        self.choice = FactorChoice(self.matrix, *blocks)
        self._place(split, 0.0)
        self.is_reconciled = False

    def _place(self, centred: Split, origin: Array | float) -> None:
        #: The split about `origin`.
        self.centred, self.terms, self.origin = centred, centred.terms, origin
        self.shift = np.zeros(centred.size)
        for term in self.terms:
            if term.shift is not None:
                term.part(self.shift)[:] = term.shift
        self._offset = self.shift[self.columns :]

    def following(self, earlier: NewtonProblem) -> NewtonProblem:
        """With what still holds of the same problem at other values of its Parameters: for the
        same matrix its ordering, and its equilibration while the data keeps its size."""
        if self.split.matrix.same_as(earlier.split.matrix):
            if np.array_equal(self.scale, earlier.scale):
                self.matrix, self.choice = earlier.matrix, earlier.choice
            sizes = np.array(data_sizes(self.split, earlier.equilibration))
            if (np.maximum(sizes, earlier.sizes) <= 10 * np.minimum(sizes, earlier.sizes)).all():
                self.equilibration, self.sizes = earlier.equilibration, earlier.sizes
        self.choice.search()
        return self if earlier.centred is earlier.split else self.recentred()

    def recentred(self) -> NewtonProblem:
        """The same about its far origin, if it has one. Looking costs about a step."""
        with suppress(np.linalg.LinAlgError):
            if (origin := far_origin(self.split, self.equilibration, self._plain)) is not None:
                moved = copy(self)
                moved._place(about(self.split, origin), origin)
                return moved
        return self

    def _plain(self) -> FactorChoice:
        if not any(self.choice.blocks) and self.matrix is self.split.matrix.plain:
            return self.choice
        choice = FactorChoice(self.split.matrix.plain)
        choice.search(self.step_cost)
        return choice

    def met_by(self, point: Array) -> NewtonProblem:
        """The same, with the rows' constants moved by what the split's `point` misses them by."""
        moved = copy(self)
        moved.is_reconciled = True
        moved._offset = self._offset - self.primal_residual(self.from_split(point, point)[0])
        return moved

    def to_split(self, point: Array, dual: Array) -> tuple[Array, Array]:
        return (point - self.shift) / self.scale + self.origin, dual * self.scale

    def from_split(self, point: Array, dual: Array) -> tuple[Array, Array]:
        return (point - self.origin) * self.scale + self.shift, dual / self.scale

    def inside(self, point: Array) -> Array:
        """The split's point, moved in place into the sets, which a correction may overshoot."""
        for term in self.split.terms:
            term.move_inside(point)
        return point

    @cached_property
    def equilibration(self) -> Array:
        """A diagonal metric of the split, which does not depend on the user's units."""
        split = self.split
        return (
            equilibrated(split)
            if split.matrix.links
            else geometric_sizes(split, self.settings.scaling_passes) ** -2
        )

    def balanced(self, point: Array, dual: Array) -> Array | None:
        """The multiple of `equilibration` in which the two are equally long."""
        metric = self.equilibration
        sizes = primal_length(point - self.origin, metric), dual_length(dual, metric)
        return metric * (sizes[1] / sizes[0]) if 0 < sizes[0] * sizes[1] < np.inf else None

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """`data_sizes`, of the data that `equilibration` was made for."""
        return data_sizes(self.split, self.equilibration)

    @property
    def step_cost(self) -> float:
        return self.choice.price + 12 * self.matrix.cost + own_step_cost(self.split, self.settings)

    def searched_cost(self) -> float:
        """`step_cost` with the best factorisation that there is."""
        self.choice.search()
        return self.step_cost

    @cached_property
    def equations(self) -> Array:
        """The rows that are fixed to a number."""
        is_fixed = np.zeros(self.split.size, dtype=bool)
        for term in self.split.row_terms:
            if isinstance(box := term.function, Box):
                term.part(is_fixed)[:] = box.lower == box.upper
        return np.flatnonzero(is_fixed[self.columns :])

    @cached_property
    def _equation_terms(self) -> Chain:
        return self.matrix.restricted(self.equations, np.arange(self.columns)).absolute()

    def rounding_of_equations(self, point: Array) -> Array:
        """`ROUNDING · (|K| |x| + |b|)`: how well each of `equations` is known."""
        if not self.equations.size:
            return np.zeros(0)
        n, sizes = self.columns, np.abs(point - self.shift + self.origin * self.scale)
        return ROUNDING * (self._equation_terms.apply(sizes[:n]) + sizes[n + self.equations])

    def rounding_of_costs(self, dual: Array) -> Array:
        """`ROUNDING · (|c| + |K|ᵀ|y|)`: how well the dual equation of each free column is known."""
        if not (free := self.split.free):
            return np.zeros(0)
        return ROUNDING * column_terms(self.split, dual * self.scale)[:free]

    def primal_residual(self, point: Array) -> Array:
        n = self.columns
        return self.matrix.apply(point[:n] - self.shift[:n]) + self._offset - point[n:]

    def dual_residual(self, dual: Array) -> Array:
        return self.cost + dual[: self.columns] + self.matrix.adjoint(dual[self.columns :])


def own_step_cost(split: Split, settings: NewtonSettings = DEFAULT_SETTINGS) -> float:
    """The estimated cost of a step apart from its linear system."""
    cost = settings.step_overhead + settings.entry_cost * split.size
    for term in split.terms:
        size, count = term.shape
        cost += settings.term_overhead * (1 if term.function.separable else 3)
        if term.function.smoothing == "dense":
            cost += (4000 + size**3) * count
        elif term.function.prox_cost(size) > 100 * size and not term.function.separable:
            cost += 5 * term.function.prox_cost(size) * count
    return cost


def expected_steps(split: Split, settings: NewtonSettings = DEFAULT_SETTINGS) -> float:
    degree = sum(
        (size if term.function.separable else term.function.matrix_side(size) or 1) * count
        for term in split.terms
        for size, count in [term.shape]
    )
    return max(settings.steps_per_log_degree * log1p(degree), settings.fewest_steps)


def newton_problem(model: FlatModel) -> NewtonProblem:
    if "newton" not in model.plans:
        model.plans["newton"] = NewtonProblem(model.newton_split.for_steps)
    return model.plans["newton"]
