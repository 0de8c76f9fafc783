"""Applies step rules, and supplies the one that needs no tuning."""

from __future__ import annotations

from math import inf

from ..arrays import Array, length
from ..steps import EstimatedPolyak, Polyak, StepRule, StepState


class MovingTarget:
    """Polyak's step toward a target below the best value, which recedes while it is being met and
    comes nearer when it is not. Scaling the objective changes nothing.

    After Goffin and Kiwiel, "Convergence of a simple subgradient level method", 1999.
    """

    def __init__(self, start: Array) -> None:
        self.reach = 0.1 * max(length(start), 1.0)
        #: How far below the best value the target lies.
        self.depth = 0.0
        self._mark, self._marked_at = inf, 0

    def forget(self) -> None:
        """Start afresh on a changed objective, with the same depth."""
        self._mark = inf

    def __call__(self, state: StepState) -> float:
        self.depth = self.depth or self.reach * state.norm
        if self._mark == inf:
            self._mark, self._marked_at = state.best, state.k
        waited = state.k - self._marked_at
        if state.best <= self._mark - 0.5 * self.depth:
            self.depth *= 1.5 if waited <= 3 else 1.0
            self._mark, self._marked_at = state.best, state.k
        elif waited >= 20 + state.k // 25:
            self.depth *= 0.5
            self._mark, self._marked_at = state.best, state.k
        return (state.value - state.best + self.depth) / state.norm**2


def needs_values(rule: StepRule) -> bool:
    """Whether a rule measures the objective's distance to a target, which only suits its steps."""
    return isinstance(rule, Polyak | EstimatedPolyak)


class Stepper:
    """Keeps the `StepState` of one run."""

    def __init__(self, rule: StepRule, sense: float) -> None:
        self.rule, self.state = rule, StepState(sense=sense)

    def see(self, value: float, counts: bool = True) -> None:
        """Note the next iterate. An infeasible one does not count toward the best value."""
        state = self.state
        state.k += 1
        state.value = value
        if counts and value < state.best:
            state.best, state.idle = value, 0
        else:
            state.idle += 1

    def size(self, norm: float) -> float:
        if not norm < inf:
            raise OverflowError
        if not norm:
            return 0.0
        self.state.norm = norm
        size = self.state.previous = float(self.rule(self.state))
        if not size >= 0:
            raise ValueError(
                f"the step rule returned {size}; a step size cannot be negative or NaN"
            )
        return size
