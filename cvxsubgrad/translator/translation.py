"""One problem's Model, with the way back to its variables and constraints."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ..linalg.arrays import Array
from ..model.model import FlatModel
from ..model.program.program import Program
from .curvature import check_faint_forms
from .kept import kept_for
from .labels import Label
from .values import affine
from .variables import attribute_constraints, flagged, store_value
from .walker import DualReader, Walker


class Translation:
    """The problem at its Parameters' present values."""

    def __init__(
        self, problem: cp.Problem, keeps_every_row: bool = False, keeps_forms: bool = True
    ) -> None:
        """Without `keeps_forms` every `quad_form` becomes a sum of squares."""
        if not isinstance(problem, cp.Problem):
            raise ValueError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
        with np.errstate(all="ignore"):
            kept = kept_for(problem, keeps_forms)
            self.memory, walker = kept.memory, kept.walker()
            walker.keeps_every_row = keeps_every_row
            self._build(problem, walker)

    def _build(self, problem: cp.Problem, walker: Walker) -> None:
        sense = 1.0 if isinstance(problem.objective, cp.Minimize) else -1.0
        objective = affine(walker.value(problem.objective.expr)).map_numbers(np.real) * sense
        if not np.isfinite(objective.offset).all():
            raise ValueError(f"the objective {Label(problem.objective.expr)} is infinite or NaN")
        #: For each constraint, the numbers of its parts in the Program and how to read its dual.
        #: The key is Python's `id`, since a changed copy of a constraint keeps CVXPY's.
        self.parts: dict[int, tuple[cp.Constraint, list[int], DualReader]] = {}
        for constraint in problem.constraints:
            if id(constraint) not in self.parts:
                self.parts[id(constraint)] = constraint, *walker.require(constraint)
        for variable, entries in walker.variables.values():
            for part in attribute_constraints(walker, variable, entries):
                walker.builder.require(part)
        check_faint_forms(problem, walker)
        program = Program(walker.builder, objective)
        variables = {
            v: entries.renumbered(program.slot_of) for v, entries in walker.variables.values()
        }
        self._aliases = walker.aliases
        self.model = FlatModel(program, variables, sense)

    def parts_of(self, constraint: cp.Constraint) -> list[int] | None:
        """Of a constraint, or of the only one that it is a copy of. None if there is neither."""
        if id(constraint) in self.parts:
            return self.parts[id(constraint)][1]
        alike = [numbers for own, numbers, _ in self.parts.values() if own.id == constraint.id]
        return alike[0] if len(alike) == 1 else None

    def integer_slots(self) -> Array:
        mask = np.zeros(self.model.size, dtype=bool)
        for variable, entries in self.model.variables.items():
            if variable.attributes["boolean"] or variable.attributes["integer"]:
                mask[entries[flagged(variable, "boolean") | flagged(variable, "integer")].cols] = (
                    True
                )
        return mask

    def write_point(self, x: Array | None) -> None:
        values = dict.fromkeys(self.model.variables) if x is None else self.model.unpack(x)
        for variable, value in values.items():
            store_value(variable, value)
        for alias, variable in self._aliases:
            store_value(alias, values[variable])

    def dual_values(self, multipliers: Array) -> list[tuple[cp.Constraint, list[Any]]]:
        own = self.model.program.multipliers_of
        return [
            (constraint, read([own(number, multipliers) for number in numbers]))
            for constraint, numbers, read in self.parts.values()
        ]
