"""Turns an affine function that lies below the objective into a proved bound."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, length, weighted_sum
from ..functions.quadratics import SumSquares
from ..program.program import Program
from .iterate import Task

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class Minorant:
    """`value + slope · (y - at)` is at most the objective at every feasible `y`."""

    at: Array
    value: float
    slope: Array

    def least_at(self, point: Array, accuracy: float = 1e-14) -> float:
        """Its value at a point that minimises it to this relative accuracy, rounded down."""
        doubt = accuracy * float(np.abs(self.slope) @ (np.abs(point) + np.abs(self.at)))
        return self.value + float(self.slope @ (point - self.at)) - doubt - 1e-14 * abs(self.value)


def floor(model: Model, task: Task, minorant: Minorant, by_lp: bool = False) -> tuple[float, bool]:
    """The best bound that the sets or the radius give, and whether it rests on the radius."""
    region, bound = model.region, -inf
    if not minorant.slope.any():
        bound = minorant.least_at(minorant.at)
    elif not region.is_everything and (by_lp or not region.costly):
        point = region.minimiser(minorant.slope)
        if point is not None:
            bound = minorant.least_at(point, 1e-9 if region.costly else 1e-14)
    if task.radius is not None and minorant.slope.any():
        promised = minorant.least_at(
            task.start - task.radius / length(minorant.slope) * minorant.slope
        )
        if promised > bound:
            return promised, True
    return bound, False


def strong_convexity(program: Program) -> Array:
    """A diagonal `M` such that the objective minus `xᵀMx / 2` is still convex."""
    moduli, weights = np.zeros(program.width), program.objective_row
    for function, stage in program.functions:
        if isinstance(function, SumSquares):
            arg = stage.arg
            lone = arg.counts[arg.rows] == 1
            weight = weights[stage.out][arg.rows[lone] % arg.shape[1]]
            np.add.at(moduli, arg.cols[lone], 2 * weight * arg.vals[lone] ** 2)
    return moduli[: program.size]


def curved_floor(model: Model, minorant: Minorant, moduli: Array) -> float:
    """The least of `minorant + Σ moduli (y - at)² / 2` within the limits on the variables."""
    with np.errstate(all="ignore"):
        free = np.where(minorant.slope == 0, 0.0, -minorant.slope / moduli)
        move = model.linear.rows.box.project(minorant.at + free) - minorant.at
    if not np.isfinite(move).all():
        return -inf
    return minorant.least_at(minorant.at + move) + float(weighted_sum(moduli, move**2)) / 2
