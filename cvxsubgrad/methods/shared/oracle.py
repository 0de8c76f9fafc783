"""The black box for methods that take constraints as functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, nan

import numpy as np

from ...certify.feasibility import cone_violations, violation_of
from ...certify.minorant import Minorant, bound_where_flat
from ...certify.termination import AS_GOOD_AS_FEASIBLE
from ...engine.iterate import Iterate, Task
from ...linalg.arrays import EPSILON, ROUNDING, TINY, Array, largest, length
from ...model.black_box.domain import backtracked, enter_domain
from ...model.black_box.tape import Sweep
from ...model.feasible_set.polyhedron import Polyhedron
from ...model.model import FlatModel
from .frame import constraint_sizes, frame_of, unless_even


@dataclass(frozen=True)
class OracleAnswer:
    """Outside the domain `value` is infinite, and the separating cut is the constraint."""

    #: In the oracle's frame, as are the subgradients.
    x: Array
    value: float
    subgradient: Array
    violation: float
    #: The most violated constraint's value and subgradient; zero and None if none is violated.
    excess: float = 0.0
    normal: Array | None = None
    #: What each of the two cuts gains from `x` back to the equations, which projected slopes miss.
    lifts: tuple[float, float] = (0.0, 0.0)
    #: How long the error in each of the two slopes may be, from the frame and the projection.
    blurs: tuple[float, float] = (0.0, 0.0)
    #: The length of the objective's subgradient, in the model's own coordinates.
    norm: float = nan
    #: The rounding of `value`. It costs a product, which only a cut that is kept should pay.
    value_error: Callable[[], float] = float


class FirstOrderOracle:
    """Keeps iterates on the linear equations, by projecting the start and every subgradient.

    With a `frame`, its points and subgradients are in those coordinates.
    """

    #: Without a frame that projection can be inexact, so a master that has the equations opts out.
    projects_cuts = True

    def __init__(self, model: FlatModel, frame: Array | None = None) -> None:
        self.tape = tape = model.tape
        rows = model.linear.rows if frame is None else model.linear.rows.in_frame(frame)
        self.frame, self.polyhedron = frame, Polyhedron(np.arange(model.size), rows)
        self.hull = self.polyhedron.hull if rows.equations[1].size else None
        self._is_tied = np.bincount(rows.equations[0].indices, minlength=model.size) > 0
        self.watched = np.ones(tape.owners.size, dtype=bool)
        self.watched[: model.linear.covers.size] = ~model.linear.in_equations
        #: What each constraint is multiplied by, before the most violated is chosen.
        self.weights = self.watched * 1.0
        self._constant = not model.program.objective.cols.size

    @classmethod
    def preconditioned(cls, model: FlatModel, task: Task) -> FirstOrderOracle:
        """A radius is a length in the user's own coordinates, so with one they are kept."""
        if task.radius is not None:
            return cls(model).with_even_constraints()
        if "frame" not in model.plans:
            model.plans["frame"] = frame_of(model)
        return cls(model, model.plans["frame"]).with_even_constraints()

    def with_even_constraints(self) -> FirstOrderOracle:
        """So that a constraint in small units is not passed over for rounding in a large one."""
        if (
            self.tape.constrained
            and (sizes := unless_even(constraint_sizes(self.tape))) is not None
        ):
            self.weights = self.watched / sizes
        return self

    @cached_property
    def cuts_prove(self) -> bool:
        """Their projection onto the equations is accurate only beside the largest entry. So it
        needs variables of like sizes, and equations that leave it half of the digits."""
        if self.hull is None or not self.projects_cuts:
            return True
        is_even = self.frame is not None or unless_even(self.tape.scales.variables) is None
        return is_even and self.hull.condition < 1e8

    @cached_property
    def precision(self) -> float:
        """Of a subgradient, relative to its length. A frame parts collinear columns by
        cancellation, which costs as many digits as it stretches."""
        frame = self.frame
        if frame is None or frame.ndim == 1:
            return 0.0
        return 2e-16 * float(np.linalg.cond(frame / np.linalg.norm(frame, axis=1, keepdims=True)))

    @cached_property
    def blur_share(self) -> float:
        """`precision`, and what a projection onto the equations adds to it."""
        if self.hull is None or not self.projects_cuts:
            return self.precision
        return self.precision + 2e-16 * self.hull.condition

    def to_model(self, x: Array) -> Array:
        frame = self.frame
        return x if frame is None else frame * x if frame.ndim == 1 else frame @ x

    def from_model(self, x: Array) -> Array:
        frame = self.frame
        return x if frame is None else x / frame if frame.ndim == 1 else np.linalg.solve(frame, x)

    def minorant_in_model(self, minorant: Minorant) -> Minorant:
        if (frame := self.frame) is None:
            return minorant
        own = minorant.subgradient
        subgradient = own / frame if frame.ndim == 1 else np.linalg.solve(frame.T, own)
        return Minorant(self.to_model(minorant.at), minorant.value, subgradient)

    def settle(self, x: Array) -> Array:
        return x if self.hull is None else self.hull.project(x)

    def within_bounds(self, x: Array) -> Array:
        """Remove the rounding errors of a master problem."""
        return self.polyhedron.rows.box.project(self.settle(x))

    def breaks_linear(self, answer: OracleAnswer) -> bool:
        sides, ends = self.polyhedron.rows.inequalities
        slack = ends - sides @ answer.x if answer.excess else np.zeros(1)
        return bool(slack.min(initial=0.0) < -AS_GOOD_AS_FEASIBLE * max(length(answer.x), 1e-100))

    def start(self, x: Array) -> Array:
        """From a point of the model."""

        def settle(point: Array) -> Array:
            return (
                point if self.hull is None else self.to_model(self.settle(self.from_model(point)))
            )

        return self.from_model(enter_domain(self.tape, x, settle))

    def tangent(self, direction: Array) -> Array:
        if self.hull is None:
            return direction
        along = self.hull.tangent(direction)
        is_noise = largest(along * self._is_tied) <= 1e-14 * largest(direction * self._is_tied)
        return np.where(self._is_tied, 0.0 if is_noise else along, direction)

    def ask(self, x: Array) -> OracleAnswer:
        sweep = self.tape.sweep(self.to_model(x))
        if sweep.blocked is not None:
            return self._along_equations(
                OracleAnswer(x, inf, np.zeros(x.size), inf, *sweep.domain_cut())
            )
        answer = OracleAnswer(x, sweep.value, sweep.gradient(), 0.0, value_error=sweep.value_error)
        if not self.tape.constrained:
            return self._along_equations(answer)
        values = sweep.constraints()
        excess = np.where(self.tape.is_equality, np.abs(values), values) * self.weights
        worst = int(excess.argmax())
        normal = None
        if excess[worst] > 0:
            normal = self.weights[worst] * entry_gradient(sweep, values, worst)
        violation, most = violation_of(sweep, values), max(float(excess[worst]), 0.0)
        return self._along_equations(
            replace(answer, violation=violation, excess=most, normal=normal)
        )

    def _along_equations(self, answer: OracleAnswer) -> OracleAnswer:
        answer = replace(answer, norm=length(answer.subgradient) if answer.value < inf else nan)
        rounding = 0.0
        if answer.normal is not None:
            # Opposite constraints cancel under any weight, which would magnify this into a bound.
            rounding = 2 * EPSILON * float(np.abs(answer.normal) @ np.abs(self.to_model(answer.x)))
            answer = replace(answer, lifts=(0.0, -rounding))
        if self.frame is not None:
            normal = None if answer.normal is None else self._pulled(answer.normal)
            answer = replace(answer, subgradient=self._pulled(answer.subgradient), normal=normal)
        steepness = 0.0 if answer.normal is None else length(answer.normal)
        if share := self.blur_share:
            answer = replace(answer, blurs=(share * length(answer.subgradient), share * steepness))
        if self.hull is None or not self.projects_cuts:
            return answer
        back, normal = self.hull.project(answer.x) - answer.x, answer.normal
        rounding += 2e-16 * self.hull.condition * steepness * length(answer.x)
        return replace(
            answer,
            subgradient=self.tangent(answer.subgradient),
            normal=None if normal is None else self.tangent(normal),
            lifts=(
                float(answer.subgradient @ back),
                0.0 if normal is None else float(normal @ back - rounding),
            ),
        )

    def ask_toward(self, anchor: Array, x: Array) -> OracleAnswer:
        """The answer at `x`, or as far toward it from `anchor` as the objective is finite."""
        for point in backtracked(x, anchor):
            answer = self.ask(point)
            if answer.value + answer.excess + length(answer.subgradient) < 1e150:
                return answer
        raise OverflowError

    def repair_cost(self, answer: OracleAnswer) -> float:
        """What a step back across any one violated constraint could add to the value."""
        if not answer.violation:
            return 0.0
        sweep, farthest = self.tape.sweep(self.to_model(answer.x)), 0.0
        values, rows = sweep.constraints(), self.tape.program.rows.size
        relative = np.append(np.zeros(rows), cone_violations(sweep))
        is_broken = (values > 0) | ((values < 0) & self.tape.is_equality)
        if (relative[~is_broken] > ROUNDING).any():
            return inf  # It is in a row of a cone that larger ones hide.
        for entry in np.flatnonzero(is_broken & self.watched).tolist():
            along = self.tangent(normal := self._pulled(entry_gradient(sweep, values, entry)))
            distance = abs(values[entry]) / max(length(along), TINY) if normal.any() else 0.0
            if relative[entry] > ROUNDING:
                # A cone can curve away from its cut, and is then much further than the cut is.
                back = self.to_model(answer.x - distance * along / max(length(along), TINY))
                left = cone_violations(self.tape.sweep(back, False))[entry - rows]
                if left > max(0.1 * relative[entry], ROUNDING):
                    return inf
            farthest = max(farthest, distance)
        is_unexplained = not farthest and answer.violation > AS_GOOD_AS_FEASIBLE
        return inf if is_unexplained else farthest * length(answer.subgradient)

    def _pulled(self, gradient: Array) -> Array:
        frame = self.frame
        return (
            gradient if frame is None else gradient * frame if frame.ndim == 1 else gradient @ frame
        )

    def iterate(self, answer: OracleAnswer) -> Iterate:
        iterate = Iterate(self.to_model(answer.x), answer.value, answer.violation)
        iterate.subgradient_norm = answer.norm
        if answer.value < inf and not answer.subgradient.any() and self.cuts_prove:
            # The point minimises the objective even without the inequalities.
            iterate.bound = bound_where_flat(self.tape, iterate.x) + answer.lifts[0]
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

    def see(self, answer: OracleAnswer) -> None:
        if answer.normal is not None and not self.weight and answer.normal.any():
            self.weight = 2 * (length(answer.subgradient) or 1.0) / length(answer.normal)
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

    def merit(self, answer: OracleAnswer) -> float:
        return answer.value + self.weight * answer.excess

    def subgradient(self, answer: OracleAnswer) -> Array:
        return (
            answer.subgradient
            if answer.normal is None
            else answer.subgradient + self.weight * answer.normal
        )
