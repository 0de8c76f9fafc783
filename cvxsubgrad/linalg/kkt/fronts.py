"""The symbolic part of a supernodal factorisation: the tree of fronts.

A front eliminates its pivots together, as one dense block, and passes an update to its border.
"""

from __future__ import annotations

from typing import NamedTuple

from ..operators.base import BLOCKED_FLOP_COST, CALL_COST
from .ordering import Ordering


def front_cost(pivots: int, border: int) -> float:
    """Of its calls, assembly, elimination and update, and of its part in a few solves. Timed."""
    side, flops = pivots + border, pivots * (border * (border + pivots) + pivots * pivots / 3)
    return 80 * CALL_COST + BLOCKED_FLOP_COST * flops + side * (side + 6 * pivots) + 2 * border**2


class Front(NamedTuple):
    """Unknowns are numbered by the ordering."""

    pivots: list[int]
    border: set[int]
    cost: float

    def joined(self, other: Front, border: set[int]) -> Front | None:
        """None if the two cost less apart."""
        cost = front_cost(len(self.pivots) + len(other.pivots), len(border))
        is_cheaper = cost <= self.cost + other.cost
        return Front(other.pivots + self.pivots, border, cost) if is_cheaper else None


def front_tree(ordering: Ordering) -> list[Front]:
    """Children before parents. A child joins its parent, or a sibling, where that costs less than
    two fronts would. This is the relaxed amalgamation of Duff and Reid."""
    starts, neighbours = ordering.later.indptr.tolist(), ordering.later.indices
    closed: list[Front] = []
    waiting: dict[int, list[Front]] = {}
    for unknown in range(ordering.order.size):
        children = sorted(waiting.pop(unknown, ()), key=lambda child: -len(child.border))
        own = neighbours[starts[unknown] : starts[unknown + 1]].tolist()
        border = set[int]().union(*(child.border for child in children), own) - {unknown}
        front, first_sibling = Front([unknown], border, front_cost(1, len(border))), len(closed)
        for child in children:
            if merged := front.joined(child, border):
                front = merged
            elif len(closed) > first_sibling and (
                merged := closed[-1].joined(child, closed[-1].border | child.border)
            ):
                closed[-1] = merged
            else:
                closed.append(child)
        (waiting.setdefault(min(border), []) if border else closed).append(front)
    return closed
