"""Collects variables, nodes and constraints as a translator meets them."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...atoms.functions.base import Function
from ...atoms.sets.base import Cone
from ...linalg import thin
from ...linalg.affine import Affine, slots
from ...linalg.operators.base import Operator


@dataclass(frozen=True)
class Node:
    """Slots from `first` on hold `action` of `arg`. `str(label)` says where it came from."""

    action: Function | Operator
    arg: Affine
    first: int
    depth: int
    label: object


@dataclass(frozen=True)
class Constraint:
    """`arg` is zero, nonpositive, or a batch in a cone. Violations are relative to its `sides`."""

    kind: Literal["zero", "nonpositive"] | Cone
    arg: Affine
    sides: tuple[Affine, ...]
    label: object
    #: Whether the user can read its multipliers.
    has_dual_value: bool = False


class Builder:
    def __init__(self) -> None:
        self.width = 0
        self.nodes: list[Node] = []
        self.constraints: list[Constraint] = []
        #: The name of each rewrite that the translator made, and where.
        self.notes: list[tuple[str, object]] = []
        self._products: dict[Hashable, list[tuple[Affine, Affine]]] = {}
        self._depths = np.zeros(64, dtype=np.int32)

    def fork(self) -> Builder:
        twin = copy.copy(self)
        twin.nodes, twin.constraints = list(self.nodes), list(self.constraints)
        twin.notes, twin._products = list(self.notes), dict(self._products)
        twin._depths = self._depths.copy()
        return twin

    def variable(self, shape: tuple[int, ...], depth: int = 0) -> Affine:
        fresh = slots(self.width, shape)
        end = self.width + fresh.size
        if end > self._depths.size:
            self._depths = np.resize(self._depths, 2 * end)
        self._depths[self.width : end] = depth
        self.width = end
        return fresh

    def apply(self, function: Function, batch: Affine, label: object) -> Affine:
        """The function of each column of `batch`."""
        # Done here, a large argument need not be copied for each Program that is built on it.
        batch = batch.coalesced() if batch.rows.size >= thin.LARGE else batch
        return self._node(function, batch, batch.shape[1], label)

    def product(
        self, operator: Operator, vector: Affine, label: object, key: Hashable = None
    ) -> Affine:
        """Operators with the same `key` are equal, so on one argument they share their slots."""
        arg = vector.flat().with_offset(0.0).coalesced()
        key = key and (key, arg.cols[:1].tobytes())
        image = next((out for old, out in self._products.get(key, []) if old.same_as(arg)), None)
        if image is None:
            image = self._node(operator, arg, operator.shape[0], label)
            if key:
                self._products[key] = [*self._products.get(key, [])[-8:], (arg, image)]
        if not vector.offset.any():
            return image
        return image.with_offset(operator.apply_to_data(vector.offset.ravel()))

    def require(self, constraint: Constraint) -> int:
        self.constraints.append(constraint)
        return len(self.constraints) - 1

    def depth_of(self, entries: Affine) -> int:
        """Zero if they read only variables."""
        return int(self._depths[entries.cols].max(initial=0))

    def _node(self, action: Function | Operator, arg: Affine, size: int, label: object) -> Affine:
        depth = self.depth_of(arg) + 1
        self.nodes.append(Node(action, arg, self.width, depth, label))
        return self.variable((size,), depth)
