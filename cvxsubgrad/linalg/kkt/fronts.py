"""The symbolic part of a multifrontal factorisation: the tree of fronts.

A front eliminates its pivots together, as one dense block, and passes an update to its border.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..operators.base import BLOCKED_FLOP_COST
from .ordering import Ordering

#: Of the NumPy calls for one batch of fronts, in a factorisation and its solves.
BATCH_COST = 150_000.0
#: From this side, calling LAPACK for each front is quicker than NumPy's calls for a stack.
LARGE_SIDE = 96


def front_cost(pivots: float, border: float) -> float:
    """Of one front in a batch: assembly, elimination, passing the update on, and a few solves."""
    side = pivots + border
    if side >= LARGE_SIDE:
        flops = pivots * (border * (border + 2 * pivots) + pivots * pivots)
        return 40_000 + BLOCKED_FLOP_COST * flops + side * (0.6 * side + 6 * pivots) + 2 * border**2
    per_pivot = 4 + 3 * BLOCKED_FLOP_COST * side
    return 300 + side * (side + per_pivot * pivots) + 3 * border * border + 8 * pivots * pivots


@dataclass
class FrontTree:
    #: Of each front, children before parents. Unknowns are numbered by the ordering.
    pivots: list[list[int]]
    borders: list[list[int]]
    ordering: Ordering


def front_tree(ordering: Ordering) -> FrontTree:
    """A child joins its parent, or a sibling, where that costs less than two fronts would.

    This is the relaxed amalgamation of Duff and Reid.
    """
    size, starts, neighbours = (
        ordering.order.size,
        ordering.later.indptr.tolist(),
        ordering.later.indices,
    )
    tree, lone = FrontTree([], [], ordering), 4 * BATCH_COST / size
    # The open fronts that wait for each unknown: pivots, border, cost, and unknowns below.
    waiting: dict[int, list[tuple[list[int], set[int], float, int]]] = {}

    def close(pivots: list[int], border: set[int]) -> None:
        tree.pivots.append(pivots)
        tree.borders.append(list(border))

    for unknown in range(size):
        own, pivots, below = (
            neighbours[starts[unknown] : starts[unknown + 1]].tolist(),
            [unknown],
            1,
        )
        children = waiting.pop(unknown, None)
        if children is None:
            border = set(own)
            cost = front_cost(1, len(own))
        else:
            children.sort(key=lambda child: -len(child[1]))
            border = children[0][1].union(own, *(child[1] for child in children[1:]))
            border.discard(unknown)
            cost, held = front_cost(1, len(border)), None
            for child in children:
                below += child[3]
                # A front with much below it has few like it to share a batch with.
                apart = child[2] + min(lone * child[3], BATCH_COST)
                if (merged := front_cost(len(pivots) + len(child[0]), len(border))) <= cost + apart:
                    pivots, cost = child[0] + pivots, merged
                    continue
                if held is not None:
                    shared = held[1] | child[1]
                    if (merged := front_cost(len(held[0]) + len(child[0]), len(shared))) <= held[
                        2
                    ] + apart:
                        held = held[0] + child[0], shared, merged, 0
                        continue
                    close(*held[:2])
                held = child
            if held is not None:
                close(*held[:2])
        if border:
            waiting.setdefault(min(border), []).append((pivots, border, cost, below))
        else:
            close(pivots, border)
    return tree
