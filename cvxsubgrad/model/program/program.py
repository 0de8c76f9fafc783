"""The finished flat form: like nodes merged into stages, and constraints stacked."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...atoms.functions.base import Function
from ...atoms.sets.base import Cone
from ...linalg import thin
from ...linalg.affine import Affine, concatenate, constant, side_by_side
from ...linalg.arrays import Array
from ...linalg.cancellation import without_noise
from ...linalg.operators.base import Operator
from ...linalg.operators.chain import Chain
from .builder import Builder, Constraint, Node


@dataclass(frozen=True)
class Stage:
    """The slots `out` hold `action` of `arg`, which reads only earlier slots."""

    action: Function | Operator
    arg: Affine
    out: slice
    nodes: list[Node]

    @property
    def label(self) -> str:
        if not self.nodes:
            return "a rewritten term"
        more = f" (and {len(self.nodes) - 1} like it)" if len(self.nodes) > 1 else ""
        return f"{self.nodes[0].label}{more}"


@dataclass(frozen=True)
class ConeBlock:
    """Each column of `arg` lies in `cone`. `owners` gives each column's constraint."""

    cone: Cone
    arg: Affine
    owners: Array
    multipliers: slice


class Program:
    """Minimise `objective` over the first `size` slots, subject to `rows` and `cones`.

    `rows` are zero where `is_equality` and nonpositive elsewhere. A vector of multipliers has one
    entry for each row, followed by the entries of the cone blocks.
    """

    def __init__(self, builder: Builder, objective: Affine) -> None:
        self.width = builder.width
        self.constraints, self.notes = builder.constraints, builder.notes
        #: Where each of the builder's slots stands here.
        self.slot_of = np.zeros(builder.width, dtype=np.intp)
        self.stages = self._merge_nodes(builder.nodes)
        self.slot_of = thin.indices(self.slot_of)
        self.objective = self.placed(objective.reshape((1,)))
        #: Each constraint's positions in a vector of multipliers.
        self.places: list[Array] = [np.zeros(0, dtype=np.intp)] * len(self.constraints)
        self._repeats: dict[int, int] = {}
        self._stack_rows()
        self.multiplier_count = self.rows.size
        self.cones = list(self._merge_cones())

    def placed(self, entries: Affine) -> Affine:
        return entries.renumbered(self.slot_of).coalesced()

    def _merge_nodes(self, nodes: list[Node]) -> list[Stage]:
        groups: dict[Any, list[Node]] = defaultdict(list)
        is_variable = np.ones(self.width, dtype=bool)
        for node in sorted(nodes, key=lambda node: node.depth):
            kind = node.action if isinstance(node.action, Function) else id(node)
            groups[node.depth, kind, node.arg.shape[0]].append(node)
            is_variable[node.first : node.first + _outputs(node)] = False
        self.size = end = int(is_variable.sum())
        self.slot_of[is_variable] = np.arange(self.size)
        stages = []
        for group in groups.values():
            first = end
            for node in group:
                count = _outputs(node)
                self.slot_of[node.first : node.first + count] = np.arange(end, end + count)
                end += count
            arg = self.placed(side_by_side([node.arg for node in group]))
            stages.append(Stage(group[0].action, arg, slice(first, end), group))
        return stages

    def _stack_rows(self) -> None:
        linear = [(i, c) for i, c in enumerate(self.constraints) if isinstance(c.kind, str)]
        distinct = [_without_repeats(c.arg) for _, c in linear]
        sizes = [arg.size for arg in distinct]
        self.rows = self.placed(concatenate(distinct))
        self.owners = thin.indices(np.array([i for i, _ in linear], dtype=np.intp).repeat(sizes))
        self.is_equality = np.array([c.kind == "zero" for _, c in linear], bool).repeat(sizes)
        first = 0
        for (number, constraint), arg in zip(linear, distinct):
            self.places[number], first = thin.counting(first, arg.size), first + arg.size
            if arg is not constraint.arg:
                own = self.places[number].reshape(arg.shape)
                self.places[number] = np.broadcast_to(own, constraint.arg.shape).ravel()
                self._repeats[number] = constraint.arg.size // arg.size

    def multipliers_of(self, number: int, multipliers: Array) -> Array:
        """A constraint's own. Entries that repeat one row share its multiplier evenly."""
        return multipliers[self.places[number]] / self._repeats.get(number, 1)

    def _merge_cones(self) -> Iterator[ConeBlock]:
        groups: dict[tuple[Cone, int], list[tuple[int, Constraint]]] = defaultdict(list)
        for number, constraint in enumerate(self.constraints):
            if isinstance(constraint.kind, Cone) and constraint.arg.size:
                groups[constraint.kind, constraint.arg.shape[0]].append((number, constraint))
        for (cone, _), group in groups.items():
            arg = self.placed(side_by_side([c.arg for _, c in group]))
            owners = np.repeat([i for i, _ in group], [c.arg.shape[1] for _, c in group])
            first, column = self.multiplier_count, 0
            for number, constraint in group:
                count = constraint.arg.shape[1]
                self.places[number] = first + arg.positions[:, column : column + count]
                column += count
            self.multiplier_count += arg.size
            yield ConeBlock(cone, arg, owners, slice(first, self.multiplier_count))

    @cached_property
    def functions(self) -> list[tuple[Function, Stage]]:
        return [(s.action, s) for s in self.stages if isinstance(s.action, Function)]

    @cached_property
    def products(self) -> list[tuple[Operator, Affine, slice]]:
        return [(s.action, s.arg, s.out) for s in self.stages if isinstance(s.action, Operator)]

    @cached_property
    def is_affine_slot(self) -> Array:
        """Which slots are affine in the variables."""
        affine = np.arange(self.width) < self.size
        for _, arg, out in self.products:
            affine[out] = affine[arg.cols].all()
        return affine

    def curved_entries(self, entries: Affine) -> Array:
        """Which entries depend on a function."""
        curved = np.bincount(entries.rows, ~self.is_affine_slot[entries.cols], entries.size)
        return curved.reshape(entries.shape) > 0

    def linear_map(self, entries: Affine) -> Chain:
        """The linear part of affine entries, as a map of the variables."""
        column_of = np.arange(self.width)
        column_of[self.size :] = -1
        return Chain.over(entries, self.products, column_of)

    def pulled_back(self, coefficients: Array) -> Array:
        """The same linear function of the slots, restated without the outputs of products."""
        return self.pulled_back_with_terms(coefficients, np.abs(coefficients))[0]

    def pulled_back_with_terms(self, coefficients: Array, sizes: Array) -> tuple[Array, Array]:
        """Also the size of all that is added up in each coefficient, given that so far."""
        if not any(coefficients[out].any() for _, _, out in self.products):
            return coefficients, sizes
        coefficients, sizes = coefficients.copy(), sizes.copy()
        for operator, arg, out in reversed(self.products):
            if coefficients[out].any():
                back = operator.adjoint(coefficients[out])[arg.rows]
                terms = operator.absolute().adjoint(sizes[out])[arg.rows]
                coefficients += np.bincount(arg.cols, arg.vals * back, self.width)
                sizes += np.bincount(arg.cols, np.abs(arg.vals) * terms, self.width)
                coefficients[out] = 0.0
        return without_noise(coefficients, sizes), sizes

    @cached_property
    def objective_row(self) -> Array:
        return np.bincount(self.objective.cols, self.objective.vals, self.width).astype(float)

    def stages_behind(self, entries: Affine) -> list[Stage]:
        """The stages that `entries` depend on, in order."""
        needed = np.zeros(self.width, dtype=bool)
        needed[entries.cols] = True
        found = []
        for stage in reversed(self.stages):
            if needed[stage.out].any():
                needed[stage.arg.cols] = True
                found.append(stage)
        return found[::-1]

    def constraint_label(self, number: int) -> str:
        return str(self.constraints[number].label)

    def without_objective(self) -> Program:
        """The problem of finding a point in the constraints and the functions' domains."""
        twin = copy.copy(self)
        twin.objective = constant(np.zeros(1))
        vars(twin).pop("objective_row", None)
        return twin

    @cached_property
    def has_dual_value(self) -> Array:
        return np.array([constraint.has_dual_value for constraint in self.constraints], dtype=bool)


def _without_repeats(entries: Affine) -> Affine:
    """One line of a large matrix that is a broadcast of it, as in `ones @ Z == 1`."""
    if entries.size < thin.LARGE or len(entries.shape) != 2 or not entries.one_each:
        return entries
    parts = [part.reshape(entries.shape) for part in (entries.cols, entries.vals, entries.offset)]
    for first in (np.s_[:1], np.s_[:, :1]):
        if parts[0][first].size < entries.size and all(
            (part == part[first]).all() for part in parts
        ):
            return entries[first]
    return entries


def _outputs(node: Node) -> int:
    return node.arg.shape[1] if isinstance(node.action, Function) else node.action.shape[0]
