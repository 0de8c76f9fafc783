"""The interface of every factorisation of a quasi-definite matrix, above all of

    [ A   Kᵀ ] [x]   [a]
    [ K  -B  ] [y] = [b]

where A and B are block diagonal and positive definite. That is the system of a Newton step, of a
projection onto the graph of K, and of a least change.
"""

from __future__ import annotations

from math import inf
from typing import Generic, TypeVar

from ..arrays import Array

#: The solves of one Newton step.
SOLVES = 5
#: Entries that a factor may store: about 2 GB.
MOST_STORED = 2.5e8

Numbers = TypeVar("Numbers")


class Factor(Generic[Numbers]):
    #: Estimated costs of `prepare` and of `solve`, and the entries stored.
    prepare_cost: float
    solve_cost: float
    memory: float
    description: str
    #: Whether it stays accurate when A and B are as good as singular.
    is_stable = False

    def price(self, solves: float = SOLVES) -> float:
        return self.prepare_cost + solves * self.solve_cost if self.memory <= MOST_STORED else inf

    def prepare(self, first: Numbers, second: Numbers) -> None:
        """From A and B. A factor of a `Pattern` takes the diagonal and the entries above it."""
        raise NotImplementedError

    def solve(self, rhs: Array) -> Array:
        raise NotImplementedError
