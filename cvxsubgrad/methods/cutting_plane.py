"""Kelley's cutting-plane method. J. E. Kelley, 1960."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ..arrays import Array
from ..engine.cuts import Cuts
from ..engine.iterate import Iterate, Task
from ..engine.minorant import Minorant
from ..engine.oracle import Oracle
from ..engine.starting_region import enclosing_box
from ..region.polyhedron import TIGHT_LP
from ..sets.box import Box
from . import needs
from .base import Method

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True)
class CuttingPlane(Method):
    """Go to the minimiser of all the cuts over the starting region; their minimum is a bound."""

    name = "cutting_plane"
    needs = (needs.square_state, needs.starting_region)
    default_iterations = 1000

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        oracle, cuts = Oracle(model), Cuts(model.size, 20 * model.size + 300)
        best = answer = oracle.ask(oracle.start(task.start))
        yield oracle.iterate(answer)
        box, by_radius = enclosing_box(model, task)
        while True:
            cuts.record(answer)
            step = _master(oracle, cuts, box, answer.x)
            if step is None:
                return
            x, bound, weights = step
            price = float(weights @ ~cuts.of_objective)
            cuts.keep_useful(answer.x, weights, inf)
            previous, answer = answer.x, oracle.ask_toward(best.x, oracle.within_limits(x))
            best = min(best, answer, key=lambda seen: (seen.violation > task.tol, seen.value))
            iterate = oracle.iterate(answer)
            if bound > iterate.bound:
                iterate.bound, iterate.by_radius = bound, by_radius
            iterate.shortfall = price * answer.excess
            yield iterate
            if (answer.x == previous).all():
                return


def _master(oracle: Oracle, cuts: Cuts, box: Box, at: Array) -> tuple[Array, float, Array] | None:
    """The LP's minimiser, the bound that its multipliers prove, and the cuts' weights."""
    (sides, ends) = oracle.polyhedron.rows.inequalities
    (equations, targets) = oracle.polyhedron.rows.equations
    values, flags = cuts.values_at(at), cuts.of_objective
    level, norms = values[flags].max(), np.maximum(np.abs(cuts.slopes).max(axis=1), 1e-300)
    unit = float(np.median(norms[flags])) if np.median(norms[flags]) > 1e-300 else 1.0
    norms = np.where(flags, np.maximum(norms, unit), norms)
    rows = sp.vstack([cuts.slopes / norms[:, None], sides])
    height = np.append(-unit * flags / norms, np.zeros(ends.size))[:, None]
    answer = linprog(
        np.eye(1, at.size + 1, at.size)[0],
        sp.hstack([rows, height]), np.append((level * flags - values) / norms, ends - sides @ at),
        sp.hstack([equations, np.zeros((targets.size, 1))]), targets - equations @ at,
        bounds=[*zip(box.lower - at, box.upper - at), (None, None)], options=TIGHT_LP,
    )  # fmt: skip
    if answer.status != 0:
        return None
    duals, free = np.maximum(-answer.ineqlin.marginals, 0.0), -answer.eqlin.marginals
    weights, on_sides = duals[: cuts.count] / norms, duals[cuts.count :]
    total = weights @ flags
    value = weights @ values + on_sides @ (sides @ at - ends) + free @ (equations @ at - targets)
    slope = (weights @ cuts.slopes + on_sides @ sides + free @ equations) / total
    corner = np.where(slope > 0, box.lower, box.upper)
    return (
        at + answer.x[:-1],
        Minorant(at, float(value / total), slope).least_at(corner),
        weights / total,
    )
