"""A multifrontal LDLᵀ factor in NumPy, which eliminates like fronts together as one stack."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..arrays import Array
from ..operators.base import CALL_COST
from .factor import Factor
from .front_algebra import eliminated, extend_add
from .fronts import BATCH_COST, LARGE_SIDE, FrontTree, front_cost

_BATCH_ENTRIES = 1 << 19


@dataclass
class _Batch:
    """Fronts padded to one shape: positive pivots, negative pivots, border."""

    fronts: Array
    positives: int
    pivots: int
    side: int
    #: Each front's unknowns. Padding names a spare unknown, which stays zero.
    unknowns: Array = field(init=False)
    #: Where the matrix's entries go: their numbers, and their places in the stack.
    sources: Array = field(init=False)
    places: Array = field(init=False)
    #: For runs of its fronts: the parents' batch, the parents, and the borders' places in them.
    routes: list[tuple[slice, int, Array, Array]] = field(default_factory=list)


def _flat(lists: list[list[int]]) -> tuple[Array, Array]:
    """Each item's list, and the items."""
    counts = np.fromiter(map(len, lists), np.intp, len(lists))
    return np.arange(counts.size).repeat(counts), np.fromiter(chain(*lists), np.intp, counts.sum())


def _ranks(groups: Array) -> Array:
    """Each item's position among those of its group."""
    order, counts = groups.argsort(kind="stable"), np.bincount(groups)
    ranks = np.empty(groups.size, dtype=np.intp)
    ranks[order] = np.arange(groups.size) - (counts.cumsum() - counts).repeat(counts)
    return ranks


def _batched(heights: Array, shapes: Array) -> list[_Batch]:
    """Fronts of one height share a batch while padding costs less than another batch would."""
    sides = shapes.sum(axis=1, keepdims=True)
    classes = np.ceil(np.where(sides < LARGE_SIDE, 2, 10) * np.log2(np.hstack([sides, shapes]) + 1))
    keys = np.column_stack([heights, -classes])
    order = np.lexsort(keys.T[::-1])
    groups: list[tuple[Array, Array]] = []

    def cost(fronts: Array, shape: Array) -> float:
        return fronts.size * front_cost(shape[0] + shape[1], shape[2])

    for fronts in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        shape = shapes[fronts].max(axis=0)
        if groups and heights[groups[-1][0][0]] == heights[fronts[0]]:
            both = np.append(groups[-1][0], fronts), np.maximum(groups[-1][1], shape)
            if cost(*both) <= cost(*groups[-1]) + cost(fronts, shape) + BATCH_COST:
                groups[-1] = both
                continue
        groups.append((fronts, shape))
    return [
        _Batch(part, *shape.cumsum().tolist())
        for fronts, shape in groups
        for part in np.array_split(
            fronts, min(fronts.size * shape.sum() ** 2 // _BATCH_ENTRIES + 1, fronts.size)
        )
    ]


class Multifrontal(Factor[Array]):
    description = "a multifrontal LDL factor"

    def __init__(self, rows: Array, cols: Array, signs: Array, tree: FrontTree) -> None:
        self.size = signs.size
        self._pattern, count, order = (rows, cols), len(tree.pivots), tree.ordering.order
        owners, pivots = _flat(tree.pivots)
        # Numbered front by front, every border keeps its order in its parent. Within a front the
        # user's own order is kept, in which neighbours tend to come in runs.
        sequence = np.lexsort((order[pivots], signs[order[pivots]] < 0, owners))
        self._order, self._front_of = order[pivots[sequence]], owners[sequence]
        number = np.empty(self.size, dtype=np.intp)
        number[pivots[sequence]] = np.arange(self.size)
        holders, bordering = _flat(tree.borders)
        bordering = np.sort(holders * self.size + number[bordering]) % self.size
        self._is_negative, self._border = signs[self._order] < 0, (holders, bordering)
        nearest = np.full(count, self.size)
        np.minimum.at(nearest, *self._border)
        self._parents = np.append(self._front_of, -1)[nearest]
        heights = [0] * (count + 1)
        for front, parent in enumerate(self._parents.tolist()):
            heights[parent] = max(heights[parent], heights[front] + 1)
        kinds = (
            self._front_of[~self._is_negative],
            self._front_of[self._is_negative],
            self._border[0],
        )
        shapes = np.array([np.bincount(fronts, minlength=count) for fronts in kinds]).T
        self.batches = _batched(np.array(heights[:-1]), shapes)
        stored = sum(b.fronts.size * b.side * b.pivots for b in self.batches)
        self.solve_cost = (
            10 * CALL_COST * len(self.batches) + 1.3 * stored + 200 * count + 10 * self.size
        )
        self.prepare_cost = sum(
            1.5 * b.fronts.size * front_cost(b.pivots, b.side - b.pivots) + BATCH_COST
            for b in self.batches
        )
        self.memory = stored + 3 * max(b.fronts.size * b.side**2 for b in self.batches)
        self._factors: list[Array] = []

    def _index(self) -> None:
        """Work out where every entry and every update goes."""
        count, (holders, bordering) = self._parents.size, self._border
        batch_of, slot_of = np.full(count + 1, -1), np.empty(count, dtype=np.intp)
        for number, batch in enumerate(self.batches):
            batch_of[batch.fronts] = number
        for batch in self.batches:
            batch.fronts = batch.fronts[
                batch_of[self._parents[batch.fronts]].argsort(kind="stable")
            ]
            slot_of[batch.fronts] = np.arange(batch.fronts.size)
        positives, pivots, sides = np.array(
            [(b.positives, b.pivots, b.side) for b in self.batches]
        ).T
        fronts, unknowns = (
            np.append(self._front_of, holders),
            np.append(np.arange(self.size), bordering),
        )
        places = np.append(
            _ranks(2 * self._front_of + self._is_negative)
            + self._is_negative * positives[batch_of[self._front_of]],
            _ranks(holders) + pivots[batch_of[holders]],
        )
        keys = fronts * self.size + unknowns
        by_key = keys.argsort()
        keys, places_by_key = keys[by_key], places[by_key]

        def place(front: Array, unknown: Array) -> Array:
            return places_by_key[np.searchsorted(keys, front * self.size + unknown)]

        def by_batch(owners: Array) -> list[Array]:
            ends = np.bincount(batch_of[owners], minlength=len(self.batches)).cumsum()
            return np.split(batch_of[owners].astype(np.int32).argsort(kind="stable"), ends[:-1])

        rank, every = self._order.argsort(), np.arange(self.size)
        first, second = np.sort([np.append(every, side) for side in self._pattern], axis=0)
        first, second = np.minimum(rank[first], rank[second]), np.maximum(rank[first], rank[second])
        owners = self._front_of[first]
        side, own, other = sides[batch_of[owners]], places[first], place(owners, second)
        flat = (slot_of[owners] * side + np.maximum(own, other)) * side + np.minimum(own, other)
        upward = np.append(np.zeros(self.size, np.intp), place(self._parents[holders], bordering))
        for batch, members, entries in zip(self.batches, by_batch(fronts), by_batch(owners)):
            batch.sources, batch.places = entries.astype(np.int32), flat[entries].astype(np.int32)
            at, shape = (slot_of[fronts[members]], places[members]), (batch.fronts.size, batch.side)
            batch.unknowns, targets = np.full(shape, self.size), np.zeros(shape, dtype=np.intp)
            batch.unknowns[at], targets[at] = unknowns[members], upward[members]
            parents = self._parents[batch.fronts]
            numbers, starts = np.unique(batch_of[parents], return_index=True)
            for number, run in zip(numbers, map(slice, starts, [*starts[1:], None])):
                if number >= 0:
                    batch.routes.append(
                        (run, number, slot_of[parents[run]], targets[run, batch.pivots :])
                    )
        del self._border, self._pattern

    def prepare(self, diagonal: Array, values: Array) -> None:
        if not hasattr(self.batches[0], "unknowns"):
            self._index()
        numbers, self._factors = np.concatenate([diagonal, values]), []
        stacks: dict[int, Array] = {}
        updates: list[list[tuple[Array, Array, Array]]] = [[] for _ in self.batches]

        def assembled(number: int) -> Array:
            batch = self.batches[number]
            if number not in stacks:
                stacks[number] = np.zeros((batch.fronts.size, batch.side, batch.side))
            while updates[number]:
                extend_add(stacks[number], *updates[number].pop())
            return stacks[number]

        for number, batch in enumerate(self.batches):
            assembled(number).ravel()[batch.places] += numbers[batch.sources]
            is_padding = batch.unknowns[:, : batch.pivots] == self.size
            factor, update = eliminated(stacks.pop(number), batch.positives, is_padding)
            self._factors.append(factor)
            for run, above, slots, targets in batch.routes:
                updates[above].append((slots, targets, update[run]))
                # Updates wait only while they take less room than their parents would.
                parents = self.batches[above]
                if (
                    above in stacks
                    or sum(u[2].size for u in updates[above])
                    > parents.fronts.size * parents.side**2
                ):
                    assembled(above)

    def solve(self, rhs: Array) -> Array:
        vector, halves = np.append(rhs[self._order], 0.0), []
        for batch, factor in zip(self.batches, self._factors):
            image = (factor @ vector[batch.unknowns[:, : batch.pivots, None]])[:, :, 0]
            np.add.at(
                vector, batch.unknowns[:, batch.pivots :].ravel(), image[:, batch.pivots :].ravel()
            )
            image[:, batch.positives : batch.pivots] *= -1
            halves.append(image)
        for batch, factor, image in zip(self.batches[::-1], self._factors[::-1], halves[::-1]):
            image[:, batch.pivots :] = vector[batch.unknowns[:, batch.pivots :]]
            vector[batch.unknowns[:, : batch.pivots]] = (image[:, None] @ factor)[:, 0]
        answer = np.empty(self.size)
        answer[self._order] = vector[:-1]
        return answer
