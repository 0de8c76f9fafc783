"""Solves a Newton system whose A and B may be singular, by a regularised factor and refinement.

Refinement is the generalised conjugate residual method, with the factor as preconditioner. Where
that fails to converge, a stable dense factor takes over for good, if there is a cheap one.
Otherwise the regularisation is raised, if rounding is at fault.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, length
from .choice import FactorChoice
from .scalings import BlockDiagonal

_MOST_STEPS = 12


class KktAnswer(NamedTuple):
    #: `(x, y)`, and `(Kᵀy, Kx)`.
    unknowns: Array
    coupled: Array
    residual: Array
    is_accurate: bool


class KktSolver:
    def __init__(self, choice: FactorChoice, may_escalate: bool = True) -> None:
        self.factor, self.matrix, self._choice = choice.best, choice.matrix, choice
        self._may_escalate = may_escalate and not self.factor.is_stable
        self._signs = np.repeat([1.0, -1.0], self.matrix.shape[::-1])
        #: The estimated cost so far.
        self.work, self._boost = 0.0, 1.0

    def prepare(self, blocks: BlockDiagonal, least: Array, static: Array) -> None:
        """`blocks` is A and then B. Residuals are weighed as if their diagonal were at least
        `least`. A factor that does not pivot raises it to the regularisation `static`."""
        self._blocks, self._static = blocks, static
        raised = blocks.raised_to(least)
        self.weighed_diagonal, self._weights = raised.diagonal, raised.inverse
        self._factorise(raised)

    def _factorise(self, raised: BlockDiagonal) -> None:
        self.work, self._raised = self.work + self.factor.prepare_cost, raised
        own = raised if self.factor.is_stable else raised.raised_to(self._static * self._boost)
        self.factored_diagonal = own.diagonal
        try:
            self.factor.prepare(*own.split(self.matrix.shape[1]))
        except np.linalg.LinAlgError:
            if not (self._regularise_more() or self._escalate()):
                raise

    def _regularise_more(self) -> bool:
        """Against cancellation, whose error goes as the inverse of the regularisation."""
        if self.factor.is_stable or self._boost >= 1e4:
            return False
        self._boost *= 30
        self._factorise(self._raised)
        return True

    def _escalate(self) -> bool:
        stable = self._choice.stable() if self._may_escalate else None
        self._may_escalate = False
        if stable is not None:
            self.factor = stable
            self._factorise(self._raised)
        return stable is not None

    def _step(self, rhs: Array) -> tuple[Array, Array, Array]:
        """An approximate answer, its coupled part, and the true matrix times it."""
        n, unknowns = self.matrix.shape[1], self.factor.solve(rhs)
        x, y = unknowns[:n], unknowns[n:]
        coupled = np.concatenate([self.matrix.adjoint(y), self.matrix.apply(x)])
        self.work += self.factor.solve_cost + 2 * self.matrix.cost
        return unknowns, coupled, coupled + self._signs * self._blocks.dot(unknowns)

    def size(self, rhs: Array) -> float:
        """The norm in the inverses of A and B."""
        return length(self._weights.root_times(rhs))

    def solve(
        self, rhs: Array, accuracy: float, emphasis: Array | float = 1.0, insists: bool = True
    ) -> KktAnswer:
        """`accuracy` bounds the `size` of the residual times `emphasis`. Only a caller that
        `insists` on it gets a stable factor."""
        unknowns, coupled, image = self._step(rhs)
        residual = rhs - image
        weighed = self._weights.root_times(residual * emphasis)
        sizes = [length(weighed)]
        # For each direction, `_step` and the weighed image. Those images are orthonormal.
        basis = np.empty((_MOST_STEPS * (sizes[0] > accuracy), 4, rhs.size))
        for count, direction in enumerate(basis):
            if sizes[-1] <= accuracy or (count > 2 and sizes[-1] > 0.5 * sizes[-4]):
                break
            direction[:3] = self._step(residual)
            direction[3] = self._weights.root_times(direction[2] * emphasis)
            if count:
                overlaps = basis[:count, 3] @ direction[3]
                direction -= (overlaps @ basis[:count].reshape(count, -1)).reshape(4, -1)
            if not 0 < (norm := length(direction[3])) < np.inf:
                break
            direction /= norm
            move = direction * direction[3].dot(weighed)
            unknowns, coupled = unknowns + move[0], coupled + move[1]
            residual, weighed = residual - move[2], weighed - move[3]
            sizes.append(length(weighed))
        is_accurate = sizes[-1] <= 100 * accuracy
        if not is_accurate and insists and self._recover(rhs, emphasis):
            return self.solve(rhs, accuracy, emphasis)
        return KktAnswer(unknowns, coupled, residual, is_accurate)

    def _recover(self, rhs: Array, emphasis: Array | float) -> bool:
        return self._escalate() or (self._cancels(rhs, emphasis) and self._regularise_more())

    def _cancels(self, rhs: Array, emphasis: Array | float) -> bool:
        """Whether the factor errs more by rounding than by its regularisation."""
        unknowns, _, image = self._step(rhs)
        added = self._signs * (self.factored_diagonal - self._blocks.diagonal) * unknowns
        return self.size((rhs - image - added) * emphasis) > self.size(added * emphasis)
