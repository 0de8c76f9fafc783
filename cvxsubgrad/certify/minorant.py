"""Turns an affine function that lies below the objective into a proved bound."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from ..linalg.affine import Affine
from ..linalg.arrays import Array, largest, length, weighted_sum
from ..model.black_box.tape import Tape
from ..model.model import FlatModel
from ..model.program.program import Program
from .termination import AS_GOOD_AS_FEASIBLE


@dataclass(frozen=True)
class Minorant:
    """`value + subgradient · (y - at)` is at most the objective at every feasible `y`."""

    at: Array
    value: float
    subgradient: Array

    def least_at(self, point: Array) -> float:
        """Its value at a point that minimises it, rounded down."""
        allowance = 1e-14 * float(np.abs(self.subgradient) @ (np.abs(point) + np.abs(self.at)))
        return (
            self.value
            + float(self.subgradient @ (point - self.at))
            - allowance
            - 1e-14 * abs(self.value)
        )


def lower_bound(
    model: FlatModel, minorant: Minorant, start: Array, radius: float | None, by_lp: bool = False
) -> tuple[float, bool]:
    """The best bound that the sets or the radius give, and whether it rests on the radius."""
    region, bound = model.region, -inf
    if not minorant.subgradient.any():
        bound = minorant.least_at(minorant.at)
    elif not region.is_everything and (by_lp or not region.costly):
        point, doubt = region.linear_minimum(minorant.subgradient)
        if point is not None:
            bound = minorant.least_at(point) - doubt
    if radius is not None and minorant.subgradient.any():
        promised = minorant.least_at(
            start - radius / length(minorant.subgradient) * minorant.subgradient
        )
        if promised > bound:
            return promised, True
    return bound, False


def has_outgrown_the_data(tape: Tape, x: Array) -> bool:
    """Whether all of the data lies beyond the ninth digit of `x`. Rounding can then hide the slope
    of an unbounded problem, and a flat minorant proves nothing."""
    farthest = np.nan_to_num(tape.scales.constants.farthest, posinf=0.0)
    return bool(AS_GOOD_AS_FEASIBLE * largest(x) > max(largest(tape.scales.variables), farthest))


def bound_where_flat(tape: Tape, x: Array) -> float:
    """What a subgradient of zero proves: the value at `x`, less its rounding."""
    if tape.cost.size and has_outgrown_the_data(tape, x):
        return -inf
    sweep = tape.objective_sweep(x)
    return sweep.value - sweep.value_error()


def least_value(program: Program) -> float:
    """A bound from the ranges of the objective's functions alone, as zero is for a sum of norms."""
    lows = np.full(program.width, -inf)

    def least_of(entries: Affine) -> Array:
        terms = np.where(entries.vals > 0, entries.vals * lows[entries.cols], -inf)
        return (
            np.bincount(entries.rows, terms, entries.size).reshape(entries.shape) + entries.offset
        )

    for function, stage in program.functions:
        lows[stage.out] = -function.conjugate(np.zeros(stage.arg.shape))
        is_increasing = function.subgradient_range[0] >= 0 and function.domain is None
        if is_increasing and np.isfinite(corner := least_of(stage.arg)).all():
            lows[stage.out] = np.fmax(lows[stage.out], function.value(corner))
    least = float(least_of(program.objective)[0])
    return least - 1e-14 * abs(least) if least < inf else -inf


def strong_convexity(program: Program) -> Array:
    """A diagonal `M` such that the objective minus `xᵀMx / 2` is still convex."""
    moduli, weights = np.zeros(program.width), program.objective_row
    for function, stage in program.functions:
        if function.curvature:
            arg = stage.arg
            singleton = arg.counts[arg.rows] == 1
            weight = weights[stage.out][arg.rows[singleton] % arg.shape[1]]
            np.add.at(
                moduli, arg.cols[singleton], function.curvature * weight * arg.vals[singleton] ** 2
            )
    return moduli[: program.size]


def curved_lower_bound(model: FlatModel, minorant: Minorant, moduli: Array) -> float:
    """The least of `minorant + Σ moduli (y - at)² / 2` within the limits on the variables."""
    with np.errstate(all="ignore"):
        free = np.where(minorant.subgradient == 0, 0.0, -minorant.subgradient / moduli)
        move = model.linear.rows.box.project(minorant.at + free) - minorant.at
    if not np.isfinite(move).all():
        return -inf
    return minorant.least_at(minorant.at + move) + float(weighted_sum(moduli, move**2)) / 2
