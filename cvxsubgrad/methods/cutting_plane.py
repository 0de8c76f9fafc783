"""Kelley's cutting-plane method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from ..atoms.sets.box import Box
from ..certify.minorant import Minorant
from ..engine.iterate import Iterate, Task
from ..engine.method import Method
from ..linalg.arrays import Array, SparseMatrix
from ..linalg.linear_program import highs_options
from ..model.model import FlatModel
from .shared import needs
from .shared.cuts import Cuts
from .shared.oracle import FirstOrderOracle
from .shared.starting_region import enclosing_box


@dataclass(frozen=True)
class CuttingPlane(Method):
    """Kelley's cutting-plane method: minimises f subject to any constraints, in a bounded region.

        x = argmin max(f(xᵢ) + gᵢ·(x - xᵢ)),  subject to the cuts of the constraints

    That minimum is a lower bound. Kelley, 1960.
    """

    name = "cutting_plane"
    needs = (needs.square_state, needs.starting_region)
    default_iterations = 1000

    def run(self, model: FlatModel, task: Task) -> Iterator[Iterate]:
        oracle = FirstOrderOracle(model).with_even_constraints()
        oracle.projects_cuts = False
        cuts = Cuts(model.size, 20 * model.size + 300)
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
            previous, answer = answer.x, oracle.ask_toward(best.x, oracle.within_bounds(x))
            best = min(best, answer, key=lambda seen: (seen.violation > task.tol, seen.value))
            iterate = oracle.iterate(answer)
            if bound > iterate.bound:
                iterate.bound, iterate.by_radius = bound, by_radius
            if answer.violation <= task.tol:
                iterate.shortfall = max(price * answer.excess, oracle.repair_cost(answer))
            yield iterate
            if (answer.x == previous).all():
                return


def _master(
    oracle: FirstOrderOracle, cuts: Cuts, box: Box, at: Array
) -> tuple[Array, float, Array] | None:
    """The LP's minimiser, the bound that its multipliers prove, and the cuts' weights."""
    (sides, ends) = oracle.polyhedron.rows.inequalities
    (equations, targets) = oracle.polyhedron.rows.equations
    values, flags = cuts.values_at(at), cuts.of_objective
    if not flags.any():
        return None
    # HiGHS gets a unit box and rows of unit size, since its tolerances are absolute.
    widths = np.maximum(box.upper - box.lower, 0.0)
    slopes = cuts.subgradients * widths
    level, norms = values[flags].max(), np.abs(slopes).max(axis=1)
    unit = float(np.median(norms[flags])) or float(norms[flags].max()) or 1.0
    norms = np.where(flags, np.maximum(norms, unit), np.where(norms > 0, norms, 1.0))
    (limits, limit_norms), (ties, tie_norms) = _evened(sides, widths), _evened(equations, widths)
    rows = sp.vstack([slopes / norms[:, None], limits])
    height = np.append(-unit * flags / norms, np.zeros(ends.size))[:, None]
    room = np.append((level * flags - values) / norms, (ends - sides @ at) / limit_norms)
    ranges = np.array([box.lower - at, box.upper - at]) / np.where(widths > 0, widths, np.inf)
    answer = linprog(
        np.eye(1, at.size + 1, at.size)[0],
        sp.hstack([rows, height]), room,
        sp.hstack([ties, np.zeros((targets.size, 1))]), (targets - equations @ at) / tie_norms,
        bounds=[*ranges.T, (None, None)], options=highs_options(),
    )  # fmt: skip
    if answer.status != 0:
        return None
    duals, free = np.maximum(-answer.ineqlin.marginals, 0.0), -answer.eqlin.marginals / tie_norms
    weights, on_sides = duals[: cuts.count] / norms, duals[cuts.count :] / limit_norms
    total = weights @ flags
    value = weights @ values + on_sides @ (sides @ at - ends) + free @ (equations @ at - targets)
    subgradient = (weights @ cuts.subgradients + on_sides @ sides + free @ equations) / total
    corner = np.where(subgradient > 0, box.lower, box.upper)
    return (
        at + widths * answer.x[:-1],
        Minorant(at, float(value / total), subgradient).least_at(corner),
        weights / total,
    )


def _evened(rows: SparseMatrix, widths: Array) -> tuple[SparseMatrix, Array]:
    """The rows for variables in units of `widths`, each over its own size, and those sizes."""
    sizes = abs(rows) @ widths
    sizes[sizes == 0] = 1.0
    return sp.diags_array(1 / sizes) @ rows @ sp.diags_array(widths), sizes
