"""The black box for methods that take constraints as functions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, largest, length
from ..program.tape import Sweep
from ..region.polyhedron import Polyhedron
from .entry import enter_domain
from .iterate import Iterate

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Answer:
    """Outside the domain `value` is infinite, and the separating cut is the constraint."""

    x: Array
    value: float
    slope: Array
    violation: float
    #: The most violated constraint's value and subgradient; zero and None if none is violated.
    excess: float = 0.0
    normal: Array | None = None
    #: What each of the two cuts gains from `x` back to the equations. Projected slopes miss it.
    lifts: tuple[float, float] = (0.0, 0.0)


class Oracle:
    """Keeps iterates on the linear equations, by projecting the start and every subgradient."""

    def __init__(self, model: Model) -> None:
        self.tape = tape = model.tape
        self.polyhedron = Polyhedron(np.arange(model.size), model.linear.rows)
        self.hull = self.polyhedron.hull if model.linear.rows.equations[1].size else None
        self.watched = np.ones(tape.owners.size, dtype=bool)
        self.watched[: model.linear.covers.size] = ~(
            model.linear.covers & model.program.is_equality
        )
        self._constant = not model.program.objective.cols.size

    def settle(self, x: Array) -> Array:
        return x if self.hull is None else self.hull.project(x)

    def within_limits(self, x: Array) -> Array:
        """Remove the rounding errors of a master problem."""
        return self.polyhedron.rows.box.project(self.settle(x))

    def breaks_linear(self, answer: Answer) -> bool:
        sides, ends = self.polyhedron.rows.inequalities
        slack = ends - sides @ answer.x if answer.excess else np.zeros(1)
        return bool(slack.min(initial=0.0) < -1e-9 * max(length(answer.x), 1e-100))

    def start(self, x: Array) -> Array:
        return enter_domain(self.tape, x, self.settle)

    def tangent(self, direction: Array) -> Array:
        if self.hull is None:
            return direction
        along = self.hull.tangent(direction)
        return along if largest(along) > 1e-14 * largest(direction) else np.zeros_like(along)

    def ask(self, x: Array) -> Answer:
        sweep = self.tape.sweep(x)
        if sweep.blocked is not None:
            return self._along_equations(Answer(x, inf, np.zeros(x.size), inf, *sweep.domain_cut()))
        if not self.tape.constrained:
            return Answer(x, sweep.value, sweep.final_gradient(), 0.0)
        values = sweep.constraints()
        excess = np.where(self.tape.is_equality, np.abs(values), values) * self.watched
        worst = int(excess.argmax())
        normal = entry_gradient(sweep, values, worst) if excess[worst] > 0 else None
        violation, most = sweep.violation(values), max(float(excess[worst]), 0.0)
        return self._along_equations(
            Answer(x, sweep.value, sweep.gradient(), violation, most, normal)
        )

    def _along_equations(self, answer: Answer) -> Answer:
        if self.hull is None:
            return answer
        back, normal = self.hull.project(answer.x) - answer.x, answer.normal
        return replace(
            answer,
            slope=self.tangent(answer.slope),
            normal=None if normal is None else self.tangent(normal),
            lifts=(float(answer.slope @ back), 0.0 if normal is None else float(normal @ back)),
        )

    def ask_toward(self, anchor: Array, x: Array) -> Answer:
        """The answer at `x`, or as far toward it from `anchor` as the objective is finite."""
        for _ in range(100):
            answer = self.ask(x)
            if answer.value + answer.excess + length(answer.slope) < 1e150:
                return answer
            x = anchor + 0.5 * (x - anchor)
        raise OverflowError

    def iterate(self, answer: Answer) -> Iterate:
        iterate = Iterate(answer.x, answer.value, answer.violation)
        if answer.value < inf and not answer.slope.any():
            # The point minimises the objective even without the inequalities.
            iterate.bound = answer.value + answer.lifts[0]
        if self._constant:
            iterate.shortfall = 0.0
        return iterate


def entry_gradient(sweep: Sweep, values: Array, entry: int) -> Array:
    """A subgradient of one constraint entry's violation."""
    pick = np.zeros(values.size)
    pick[entry] = np.sign(values[entry])
    return sweep.gradient(0.0, pick)


class ExactPenalty:
    """The objective plus a weight times the worst violation.

    The weight rises by itself after a stretch of answers that drift away from the feasible set,
    or settle outside it.
    """

    def __init__(self, size: int) -> None:
        self.weight, self._ceiling, self._window = 0.0, 0.0, 20 + 2 * size
        self._seen: list[tuple[float, float]] = []
        self._least_before = inf

    def see(self, answer: Answer) -> None:
        if answer.normal is not None and not self.weight and answer.normal.any():
            self.weight = 2 * (length(answer.slope) or 1.0) / length(answer.normal)
            self._ceiling = 1e9 * self.weight
        if not self.weight:
            return
        self._seen.append((self.merit(answer), answer.excess))
        if len(self._seen) == self._window:
            merits, excesses = np.array(self._seen).T
            least, noise = excesses.min(), np.median(merits) - merits.min()
            settled = least > 0.5 * self._least_before and self.weight * least > noise
            if settled or least > 10 * self._least_before > 0:
                self.weight = min(4 * self.weight, self._ceiling)
            self._seen, self._least_before = [], least

    def merit(self, answer: Answer) -> float:
        return answer.value + self.weight * answer.excess

    def slope(self, answer: Answer) -> Array:
        return answer.slope if answer.normal is None else answer.slope + self.weight * answer.normal
