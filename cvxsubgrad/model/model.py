"""A translated problem, with its views."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..atoms.functions.base import Function
from ..linalg.affine import Affine
from ..linalg.arrays import Array
from .black_box.tape import Tape
from .feasible_set.linear import LinearSystem
from .feasible_set.region import Region
from .presolve.draft import Draft
from .presolve.far_constants import FarConstants, far_constants
from .presolve.passes import presolved
from .program.program import Program
from .split_form.assembly import assemble
from .split_form.lowering import BALL, Lowering
from .split_form.split import Split


class FlatModel:
    """A problem as oracles on one flat vector. It always minimises: a Maximize is negated."""

    def __init__(
        self,
        program: Program,
        variables: dict[Any, Affine],
        sense: float = 1.0,
        presolves: bool = True,
    ) -> None:
        self._presolves = presolves
        self.program = program
        self.variables = variables
        self.sense = sense
        self.size = program.size
        #: What higher layers have worked out about it.
        self.plans: dict[str, Any] = {}
        #: What one solve of the problem leaves for the next.
        self.memory: dict[str, Any] = {}
        #: What its split forms take for infinity.
        self.left_out: FarConstants | None = None

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.program)

    @cached_property
    def _draft(self) -> Draft:
        return self._presolved(_suits_splitting)

    @cached_property
    def lowering(self) -> Lowering:
        return Lowering(self._draft)

    def _presolved(self, keeps: Callable[[Function], bool]) -> Draft:
        if not self._presolves:
            return Draft(self.program, keeps)
        program, noise, key = self.program, self.tape.scales.noise, f"presolve: {keeps.__name__}"
        # While the zeros stay as many, a re-solve looks only for what the last solve found.
        parts = program.objective, program.rows, *(block.arg for block in program.cones)
        counts = [(part.vals.size, np.count_nonzero(part.offset)) for part in parts]
        earlier, passes = self.memory.get(key, (None, None))
        if counts != earlier or noise is not None or self.left_out is not None:
            passes = None
        draft, useful = presolved(program, keeps, self.left_out, noise, passes)
        self.memory[key] = counts, passes or useful
        return draft

    @cached_property
    def without_far_constants(self) -> FlatModel | None:
        """With the same tape, and split forms that leave them out. None if there are none.

        In a model that leaves some out already, the nearer of those are taken back.
        """
        beyond = 1.0 if self.left_out is None else self.left_out.nearest
        with np.errstate(all="ignore"):
            far = far_constants(self.tape, beyond) if self._presolves else None
        if far is None:
            return None
        relaxed = FlatModel(self.program, self.variables, self.sense)
        relaxed.tape, relaxed.left_out = self.tape, far
        return relaxed

    @property
    def was_split(self) -> bool:
        return "_draft" in vars(self) or vars(self).get("without_far_constants") is not None

    @cached_property
    def plain_split(self) -> Split:
        """Without presolve, so that its terms are the Program's own functions."""
        return assemble(Lowering(Draft(self.program, _suits_splitting)))

    @cached_property
    def split(self) -> Split:
        return assemble(self.lowering, joins_signs=True)

    @cached_property
    def linear(self) -> LinearSystem:
        return LinearSystem(self.program, np.ones(self.program.rows.size, dtype=bool))

    @cached_property
    def region(self) -> Region:
        return Region(self.program, self.linear)

    @property
    def has_hidden_variables(self) -> bool:
        """Whether an atom such as `perspective` added variables of its own."""
        named = np.zeros(self.size, dtype=bool)
        for entries in self.variables.values():
            named[entries.cols] = True
        return not named.all()

    def pack(self, values: Mapping[Any, Any]) -> Array:
        """The flat vector for `{variable: array}`. Variables that are left out are zero."""
        x = np.zeros(self.size)
        for variable, value in values.items():
            if variable not in self.variables:
                raise ValueError(f"{variable} is not a variable of this problem")
            entries = self.variables[variable]
            numbers = _checked(variable, value, entries).ravel()[entries.rows]
            x += np.bincount(entries.cols, (entries.vals.conj() * numbers).real, self.size)
        return x

    def unpack(self, x: Array) -> dict[Any, Array]:
        """`{variable: array}` for a flat vector."""
        x = self._vector(x)
        return {
            variable: entries.map_numbers(np.real).at(x) + 1j * entries.map_numbers(np.imag).at(x)
            if entries.is_complex
            else np.asarray(entries.at(x))
            for variable, entries in self.variables.items()
        }

    def objective(self, x: Array) -> tuple[float, Array]:
        """The minimised objective's value and a subgradient.

        Outside its domain: infinity, and the normal of a plane that separates `x` from the domain.
        """
        with np.errstate(all="ignore"):
            return self.tape.objective(self._vector(x))

    def project(self, x: Array) -> Array:
        """The nearest point that meets the constraints kept as sets, which `explain` lists."""
        return self.region.project(self._vector(x).copy())

    def _vector(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        if x.shape != (self.size,):
            raise ValueError(f"expected a vector of {self.size} entries, not shape {x.shape}")
        return x

    @cached_property
    def has_one_split(self) -> bool:
        """Whether `split` serves as `newton_split` too."""
        return (
            self._is_presolved_alike
            and all(function.smoothing and function.splits for function, _ in self._draft.functions)
            and not any(BALL in own for own in self.lowering.roles.values())
        )

    @property
    def _is_presolved_alike(self) -> bool:
        return all(_suits_newton(function) == function.splits for function in self._draft.asked)

    @cached_property
    def newton_split(self) -> Split:
        """The split form in which every term has a smoothed prox."""
        if self.has_one_split:
            return self.split
        draft = self._draft if self._is_presolved_alike else self._presolved(_suits_newton)
        return assemble(Lowering(draft, for_newton=True))


def _suits_splitting(function: Function) -> bool:
    return function.splits


def _suits_newton(function: Function) -> bool:
    return bool(function.smoothing) or function.decomposes_in_place


def _checked(variable: Any, value: Any, entries: Affine) -> Array:
    numbers = np.asarray(value.toarray() if sp.issparse(value) else value)
    if numbers.dtype.kind not in ("biufc" if entries.is_complex else "biuf"):
        raise ValueError(f"the value given for {variable} is not an array of real numbers")
    if numbers.shape != entries.shape and not numbers.size == entries.size == 1:
        raise ValueError(
            f"the value given for {variable} has shape {numbers.shape}; it needs {entries.shape}"
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"the value given for {variable} holds NaN or an infinity")
    return numbers
