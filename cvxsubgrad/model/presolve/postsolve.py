"""The way back from a presolved Program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...atoms.functions.base import Function
from ...linalg.affine import Affine
from ...linalg.arrays import Array
from ..program.program import Stage


@dataclass(frozen=True)
class Reading:
    """Entries, with the stages that they depended on when a rewrite was made."""

    entries: Affine
    stages: list[Stage]


class Slots:
    """The values of the slots while a point is being restored."""

    def __init__(self, values: Array) -> None:
        self.values, self._evaluated = values, set[int]()

    def read(self, reading: Reading) -> Array:
        for stage in reading.stages:
            if id(stage) not in self._evaluated:
                self._evaluated.add(id(stage))
                action, batch = stage.action, stage.arg.at(self.values)
                if isinstance(action, Function):
                    self.values[stage.out] = action.value_near(batch)
                else:
                    self.values[stage.out] = action.apply(batch.ravel())
        return reading.entries.at(self.values)

    def read_upward(self, reading: Reading) -> Array:
        """Rounded up, so that a row that bounds a variable by these entries holds exactly."""
        values = self.read(reading)
        return values + 4e-16 * reading.entries.map_numbers(np.abs).at(np.abs(self.values))


#: Sets the variables that a rewrite removed.
Primal = Callable[[Slots], None]
#: Sets the multipliers that it removed. The number is the objective's weight: zero for a ray.
Dual = Callable[[Array, float], None]


@dataclass(frozen=True)
class Rewrite:
    name: str
    #: What it did, in words.
    account: str
    primal: Primal | None = None
    dual: Dual | None = None


@dataclass(frozen=True)
class Postsolve:
    rewrites: list[Rewrite]
    #: Of the original Program's variables and multipliers, and of the presolved one's slots.
    size: int
    multiplier_count: int
    width: int

    @property
    def restores_variables(self) -> bool:
        return any(rewrite.primal for rewrite in self.rewrites)

    def variables(self, slots: Array, columns: Array) -> Array:
        """From the values of some slots, which include every variable that is left."""
        restored = Slots(np.zeros(self.width))
        restored.values[slots] = columns
        for rewrite in reversed(self.rewrites):
            if rewrite.primal is not None:
                rewrite.primal(restored)
        return restored.values[: self.size]

    def multipliers(self, multipliers: Array, objective: float) -> Array:
        for rewrite in reversed(self.rewrites):
            if rewrite.dual is not None:
                rewrite.dual(multipliers, objective)
        return multipliers[: self.multiplier_count]
