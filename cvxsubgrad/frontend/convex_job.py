"""One run on a DCP problem: from checked options to a Result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from ..certify.termination import AS_GOOD_AS_FEASIBLE, Tolerance
from ..engine.edges import off_the_edges
from ..engine.fallback import measured
from ..engine.iterate import Iterate, Task
from ..engine.loop import Outcome
from ..engine.result import State
from ..errors import Obstacle
from ..lagrangian.relaxation import Relaxation
from ..linalg.arrays import Array
from ..methods import BY_NAME, Method, Smoothing, Splitting
from ..methods.auto import choose
from ..model.model import FlatModel
from ..translator.translation import Translation
from ..translator.values import UnsupportedError, dense
from .job import Job
from .options import Options
from .watching import watched_run


class ConvexJob(Job):
    def __init__(self, problem: cp.Problem, options: Options, methods: Sequence[Any] = ()) -> None:
        """`methods` are those that will run."""
        super().__init__(problem, options)
        is_relaxed = options.relax is not None
        # Blocks, samples of rows and averaged duals all need the rows of a form's root.
        keeps_forms = not is_relaxed and all(
            isinstance(method, Splitting | Smoothing | str | None) for method in methods
        )
        self.translation = translation = Translation(self._convex_form(), is_relaxed, keeps_forms)
        self.model = translation.model
        self.memory = self.model.memory = translation.memory
        self.is_integer = bool(translation.integer_slots().any())
        if options.relax is not None:
            self.relaxation = Relaxation(
                translation, options.relax, options.start, options.repair, options.executor
            )
        elif self.is_integer:
            names = [
                v.name()
                for v in self.model.variables
                if v.attributes["boolean"] or v.attributes["integer"]
            ]
            raise UnsupportedError(
                f'the variable {names[0]} is integer or boolean: pass relax="auto" or '
                "relax=[constraints] for a Lagrangian bound and a feasible point, or drop the "
                "attribute to solve the continuous relaxation"
            )
        elif any(isinstance(key, cp.Constraint) for key in options.start or ()):
            raise ValueError("start names a constraint, whose multipliers need relax= as well")
        self.start = self._flat_start()
        if self.relaxation is not None:
            is_given = any(isinstance(key, cp.Constraint) for key in options.start or ())
            self.origin = "the given multipliers" if is_given else "multipliers of zero"
            if self.relaxation.is_searchable and not is_given:
                self.origin += ", or for auto its own estimate"

    def _convex_form(self) -> cp.Problem:
        return self.problem

    def _flat_start(self) -> Array:
        return self.model.pack(self._starting_point(list(self.model.variables)))

    def _tolerance(self) -> Tolerance:
        tol = self.options.tol
        if not self.model.program.objective.cols.size:
            # The point is then the whole answer.
            tol = min(tol, AS_GOOD_AS_FEASIBLE)
        tape = self.model.tape
        return Tolerance(tol, tape.objective_scale, self.options.abs_tol, tape.sensitivity)

    def shown(self, state: State) -> State:
        if self.relaxation is None:
            return state
        multipliers = self.relaxation.present_multipliers()
        if self.options.callback is not None:
            for constraint, value in multipliers.items():
                constraint.dual_variables[0].save_value(value)
        return replace(state, multipliers=multipliers)

    def variation(self, share: float) -> float:
        return self.model.tape.scales.objective(share)

    def write_point(self, x: Array | None) -> None:
        self.translation.write_point(x)

    def dual_values(self, multipliers: Array) -> list[tuple[cp.Constraint, list[Any]]]:
        return self.translation.dual_values(multipliers)

    def measure(self, point: Mapping[int, Any]) -> Iterate | None:
        values = {variable: point.get(variable.id) for variable in self.model.variables}
        # Hidden variables have no value there, and the point cannot be measured without them.
        if self.model.has_hidden_variables or any(
            value is None or not np.isfinite(dense(value)).all() for value in values.values()
        ):
            return None
        with np.errstate(all="ignore"):
            return measured(self.model.tape, self.model.pack(values))

    def method_for(self, method: Method | None) -> Method:
        """The method that will run. Raises if it cannot."""
        if self.relaxation is not None:
            method = method or self.relaxation.default_method()
        method = method or choose(self.model)[0]
        obstacle = method.obstacle(self._stepped_model, self.options.radius)
        if obstacle is not None:
            raise self._refusal(method, obstacle)
        return method

    @property
    def _stepped_model(self) -> FlatModel:
        return self.model if self.relaxation is None else self.relaxation.dual_model

    def _refusal(self, method: Method, obstacle: str) -> UnsupportedError:
        model, radius = self._stepped_model, self.options.radius
        able = [
            n
            for n, kind in BY_NAME.items()
            if n != method.name and not kind().obstacle(model, radius)
        ]
        return UnsupportedError(
            f"{method.name} cannot run here: {obstacle}. These methods can: {', '.join(able)}."
        )

    def run(self, method: Method, began: float, memory: dict[str, Any]) -> Outcome:
        options = self.options
        limit = method.default_iterations if options.max_iters is None else int(options.max_iters)
        deadline = inf if options.time_limit is None else began + options.time_limit
        task = Task(
            self.start,
            self._tolerance(),
            limit,
            deadline,
            options.radius,
            memory,
        )
        iterates = self._iterates(method, task)
        try:
            outcome = watched_run(self, self.model.tape, task, began, method.name, iterates)
        except Obstacle as obstacle:
            raise self._refusal(method, str(obstacle)) from None
        if isinstance(outcome.failure, Obstacle):
            return replace(outcome, failure=self._refusal(method, str(outcome.failure)))
        return outcome

    def reported(self, outcome: Outcome) -> Outcome:
        if self.relaxation is not None:
            return self.relaxation.withhold_unusable(outcome)
        model = self.model
        if outcome.x is None or not model.tape.has_domain or not model.was_split:
            return outcome
        with np.errstate(all="ignore"):
            return off_the_edges(outcome, model, self._tolerance())

    def _iterates(self, method: Method, task: Task) -> Iterator[Iterate]:
        if self.relaxation is not None:
            return self.relaxation.run(method, task)
        # With nothing to vary there are no steps to take, only constraints to check.
        return (method if self.model.size else Splitting()).run(self.model, task)
