"""A sparse map of the variables and of the outputs of large operators."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import matmul
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..affine import Affine
from ..arrays import Array, SparseMatrix
from ..cancellation import sparse_product
from .base import Operator
from .sparse import SparseMap


@dataclass(frozen=True)
class Link:
    """The slots `out` hold `operator` applied to `feed` of the slots before them."""

    operator: Operator
    feed: SparseMap
    out: slice


class Chain(Operator):
    """`head` applied to the variables followed by the outputs of the links."""

    def __init__(self, head: SparseMap, links: list[Link], columns: int) -> None:
        self.head, self.links, self.shape = head, links, (head.shape[0], columns)
        self.cost = head.cost + sum(link.operator.cost + link.feed.cost for link in links)
        #: What has been found out about its pattern of nonzeros.
        self.pattern_memo: dict[str, Any] = {}
        #: Whether some link reads the output of another.
        self.nested = any((link.feed.linear.cols >= columns).any() for link in links)
        #: The operator that is the whole map, if there is one.
        self.only_link: Operator | None = None
        if len(links) == 1 and links[0].operator.shape == self.shape:
            (link,) = links
            if head.copied == link.out and link.feed.copied == slice(0, columns):
                self.only_link = link.operator

    @classmethod
    def over(
        cls, rows: Affine, products: list[tuple[Operator, Affine, slice]], column_of: Array
    ) -> Chain:
        """The linear part of `rows`, as a map of the slots whose `column_of` is not negative.

        `products` define slots in order, and take precedence. Slots that are neither count as zero.
        """
        columns = width = int(column_of.max(initial=-1)) + 1
        used = np.zeros(column_of.size, dtype=bool)
        used[rows.cols] = True
        needed = []
        for operator, arg, out in reversed(products):
            if used[out].any():
                used[arg.cols] = True
                needed.append((operator, arg, out))
        slot_of, placed = column_of.copy(), []
        for operator, arg, out in reversed(needed):
            arg = arg.only(slot_of[arg.cols] >= 0)
            outputs = np.flatnonzero(used[out])
            if not (inputs := np.flatnonzero(arg.counts)).size:
                continue
            smaller = operator.restricted(outputs, inputs)
            if smaller is None:
                outputs = np.arange(operator.shape[0])
            else:
                operator, arg = smaller, arg.take(inputs)
            slot_of[out.start + outputs] = np.arange(width, width + outputs.size)
            placed.append((operator, arg.renumbered(slot_of), slice(width, width + outputs.size)))
            width += outputs.size
        head = rows.only(slot_of[rows.cols] >= 0).renumbered(slot_of).flat()
        links = [Link(operator, SparseMap(arg, width), out) for operator, arg, out in placed]
        return cls(SparseMap(head, width), links, columns)

    def apply(self, vector: Array) -> Array:
        if not self.links:
            return self.head.apply(vector)
        if self.only_link is not None:
            return self.only_link.apply(vector)
        slots = np.empty(self.head.shape[1])
        slots[: self.shape[1]] = vector
        for link in self.links:
            slots[link.out] = link.operator.apply(link.feed.apply(slots))
        return self.head.apply(slots)

    def adjoint(self, vector: Array) -> Array:
        if not self.links:
            return self.head.adjoint(vector)
        if self.only_link is not None:
            return self.only_link.adjoint(vector)
        slots = np.zeros(self.head.shape[1])
        self.head.add_adjoint(vector, slots)
        for link in reversed(self.links):
            link.feed.add_adjoint(link.operator.adjoint(slots[link.out]), slots)
        return slots[: self.shape[1]]

    @property
    def plain(self) -> Chain:
        """The same map with the Euclidean adjoint."""
        return self

    def paired(self, rows: Array) -> Array:
        """What a dual of the rows is multiplied by, in its inner product with these."""
        return rows

    @cached_property
    def entries(self) -> float:  # type: ignore[override]
        per_slot = np.ones(self.head.shape[1])
        for link in self.links:
            feed, (rows, cols) = link.feed.linear, link.operator.shape
            if link.operator.entries == np.inf:
                return np.inf
            spread = per_slot[feed.cols].sum() / max(cols, 1)
            per_slot[link.out] = min(link.operator.entries / max(rows, 1) * spread, self.shape[1])
        return float(per_slot[self.head.linear.cols].sum())

    def sparse(self) -> SparseMatrix:
        return self._multiplied_out(matmul)

    def as_data(self) -> SparseMatrix:
        """`sparse`, for a matrix that takes the chain's place: what cancels is zero."""
        return self._multiplied_out(sparse_product)

    def _multiplied_out(self, times: Callable[[Any, Any], SparseMatrix]) -> SparseMatrix:
        if not self.links:
            return self.head.sparse()
        blocks = [sp.eye_array(self.shape[1], format="csr")]
        for link in self.links:
            known = sp.vstack(blocks, format="csr") if self.nested else blocks[0]
            inputs = times(link.feed.linear.matrix(known.shape[0]), known)
            blocks.append(times(link.operator.sparse(), inputs))
        return times(self.head.sparse(), sp.vstack(blocks, format="csr"))

    def flattened(self) -> Chain:
        """The same map without links."""
        matrix = self.as_data().tocoo()
        rows, cols = matrix.row.astype(np.intp), matrix.col.astype(np.intp)
        head = Affine(rows, cols, matrix.data, np.zeros(self.shape[0]))
        return Chain(SparseMap(head, self.shape[1]), [], self.shape[1])

    def squared(self) -> Chain:
        links = [Link(k.operator.squared(), k.feed.squared(), k.out) for k in self.links]
        return Chain(self.head.squared(), links, self.shape[1])

    def absolute(self) -> Chain:
        links = [Link(k.operator.absolute(), k.feed.absolute(), k.out) for k in self.links]
        return Chain(self.head.absolute(), links, self.shape[1])

    def restricted(self, rows: Array, cols: Array) -> Chain:
        """Both ascend."""
        column_of = np.full(self.head.shape[1], -1, dtype=np.int32)
        column_of[cols] = np.arange(cols.size)
        products = [(link.operator, link.feed.linear, link.out) for link in self.links]
        head = self.head.linear
        return Chain.over(head if rows.size == head.size else head.take(rows), products, column_of)

    def same_as(self, other: Chain) -> bool:
        """Whether the two maps are known to be equal."""
        if self.shape != other.shape or len(self.links) != len(other.links):
            return False
        pairs = list(zip(self.links, other.links))
        maps = [(self.head.linear, other.head.linear)]
        maps += [(mine.feed.linear, theirs.feed.linear) for mine, theirs in pairs]
        return all(mine.operator is theirs.operator for mine, theirs in pairs) and all(
            np.array_equal(a.rows, b.rows)
            and np.array_equal(a.cols, b.cols)
            and np.array_equal(a.vals, b.vals)
            for a, b in maps
        )

    def with_columns_scaled(self, factors: Array) -> Chain:
        def scaled(part: SparseMap) -> SparseMap:
            entries, by_slot = part.linear, np.ones(part.shape[1])
            by_slot[: factors.size] = factors
            vals = entries.vals * by_slot[entries.cols]
            return SparseMap(
                Affine(entries.rows, entries.cols, vals, entries.offset), part.shape[1]
            )

        links = [Link(link.operator, scaled(link.feed), link.out) for link in self.links]
        twin = Chain(scaled(self.head), links, self.shape[1])
        # With links, sums that cancel could make the patterns differ.
        twin.pattern_memo = {} if links else self.pattern_memo
        return twin

    def with_columns(self, added: Affine, count: int) -> Chain:
        """With `count` more columns after its own, whose entries are those of `added`."""
        n, width = self.shape[1], self.head.shape[1] + count
        slot_of = np.arange(self.head.shape[1])
        slot_of[n:] += count
        head = self.head.linear.renumbered(slot_of) + added.renumbered(n + np.arange(count))
        links = [
            Link(
                k.operator,
                SparseMap(k.feed.linear.renumbered(slot_of), width),
                slice(k.out.start + count, k.out.stop + count),
            )
            for k in self.links
        ]
        return Chain(SparseMap(head.coalesced(), width), links, n + count)
