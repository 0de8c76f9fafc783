"""Solves a Newton system whose A and B may be singular, by a regularised factor and refinement.

Refinement is the generalised conjugate residual method, with the factor as preconditioner. Where
that fails to converge, a surer factor takes over for good.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, length
from .choice import FactorChoice
from .scalings import BlockDiagonal

_MOST_STEPS = 12
# What the regularisation is multiplied by when a factorisation breaks down, and in all.
_BOOST, _MOST_BOOST = 30.0, 1e4


class KktAnswer(NamedTuple):
    #: `(x, y)`, and `(Kᵀy, Kx)`.
    unknowns: Array
    coupled: Array
    residual: Array
    is_accurate: bool


class KktSolver:
    def __init__(self, choice: FactorChoice, may_escalate: bool = True) -> None:
        self.factor, self.matrix = choice.best, choice.matrix
        is_last = self.factor.is_stable or not may_escalate
        self._substitutes = iter(()) if is_last else choice.substitutes()
        #: The estimated cost so far.
        self.work, self._boost = 0.0, 1.0

    def prepare(
        self, first: BlockDiagonal, second: BlockDiagonal, faint: Array, floor: Array
    ) -> None:
        """Residuals are weighed as if each diagonal entry were at least `faint`. A factor that does
        not pivot raises it to `floor`."""
        self.parts, self._floor = (first, second), floor
        self._diagonal = np.concatenate([first.diagonal, second.diagonal])
        self._raised = np.maximum(self._diagonal, faint)
        self._weights = [part.inverse for part in self._with_diagonal(self._raised)]
        self._factorise()

    def _with_diagonal(self, diagonal: Array) -> list[BlockDiagonal]:
        n = self.matrix.shape[1]
        return [
            part.with_diagonal(own) for part, own in zip(self.parts, (diagonal[:n], diagonal[n:]))
        ]

    def _factorise(self) -> None:
        self.work += self.factor.prepare_cost
        try:
            if self.factor.is_stable:
                self.factor.prepare(*(weights.inverse for weights in self._weights))
            else:
                floor = self._floor * self._boost
                self.factor.prepare(*self._with_diagonal(np.maximum(self._raised, floor)))
        except np.linalg.LinAlgError:
            if not self.factor.is_stable and self._boost < _MOST_BOOST:
                # A pivot was lost in cancellation, whose error goes as the floor's inverse.
                self._boost *= _BOOST
                self._factorise()
            elif not self._escalate():
                raise

    def _escalate(self) -> bool:
        if (substitute := next(self._substitutes, None)) is not None:
            self.factor = substitute
            self._factorise()
        return substitute is not None

    def _weighed(self, vector: Array) -> Array:
        n, (first, second) = self.matrix.shape[1], self._weights
        return np.concatenate([first.root_times(vector[:n]), second.root_times(vector[n:])])

    def _step(self, rhs: Array) -> tuple[Array, Array, Array]:
        """An approximate answer, its coupled part, and the true matrix times it."""
        n, (first, second), unknowns = self.matrix.shape[1], self.parts, self.factor.solve(rhs)
        x, y = unknowns[:n], unknowns[n:]
        coupled = np.concatenate([self.matrix.adjoint(y), self.matrix.apply(x)])
        self.work += self.factor.solve_cost + 2 * self.matrix.cost
        return unknowns, coupled, coupled + np.concatenate([first.dot(x), -second.dot(y)])

    def size(self, rhs: Array) -> float:
        """The norm in the inverses of A and B."""
        return length(self._weighed(rhs))

    def solve(
        self, rhs: Array, accuracy: float, emphasis: Array | float = 1.0, insists: bool = True
    ) -> KktAnswer:
        """`accuracy` bounds the `size` of the residual times `emphasis`. Only a caller that
        `insists` on it gets a surer factor."""
        unknowns, coupled, image = self._step(rhs)
        residual = rhs - image
        weighed, earlier = self._weighed(residual * emphasis), list[Array]()
        sizes = [length(weighed)]
        while sizes[-1] > accuracy and len(sizes) <= _MOST_STEPS:
            if len(sizes) > 3 and sizes[-1] > 0.5 * sizes[-4]:
                break
            step = self._step(residual)
            direction = np.array([*step, self._weighed(step[2] * emphasis)])
            for other in earlier:
                direction -= direction[3].dot(other[3]) * other
            if not 0 < (norm := length(direction[3])) < np.inf:
                break
            earlier.append(direction / norm)
            move = earlier[-1] * earlier[-1][3].dot(weighed)
            unknowns, coupled = unknowns + move[0], coupled + move[1]
            residual, weighed = residual - move[2], weighed - move[3]
            sizes.append(length(weighed))
        if not sizes[-1] <= 100 * accuracy and insists and self._escalate():
            return self.solve(rhs, accuracy, emphasis)
        return KktAnswer(unknowns, coupled, residual, sizes[-1] <= 100 * accuracy)
