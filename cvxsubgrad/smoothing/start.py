"""Where the path begins: near an estimate of the solution, with μ as large as its error."""

from __future__ import annotations

import numpy as np

from ..linalg.arrays import Array, largest, length
from ..model.split_form.equilibration import data_sizes
from .path import Path
from .problem import NewtonProblem


def cold_start(problem: NewtonProblem) -> Path:
    """From where one full Newton step leads, with μ the product of the largest entries of that
    point and dual.

    The data alone can misjudge their sizes by many orders of magnitude: Gertz and Wright,
    "Object-oriented software for quadratic programming", 2003. A start that is too large costs a
    step for each order, but one that does not dominate the solution can cost a hundred: Wright,
    "Primal-dual interior-point methods", 1997, chapter 6.
    """
    split, metric = problem.centred, problem.equilibration / problem.scale**2
    primal, dual = data_sizes(split, problem.equilibration)
    # The kinks, apexes and centres of the terms.
    centre, root = np.zeros(split.size), np.sqrt(metric)
    for term in split.terms:
        if term.function.is_set and term.function.separable:
            term.part(centre)[:] = term.function.prox(term.part(centre), term.part(metric))
    primal = max(primal, length(problem.primal_residual(centre) * root[split.columns :]))
    primal, dual = primal or dual or 1.0, dual or primal or 1.0
    guess = Path(problem, centre, metric * (dual / primal), primal * dual / split.size)
    point, multipliers = guess.newton_point()
    moves, prices = (point - centre) * root, multipliers / root
    primal, dual = length(moves) or primal, length(prices) or dual
    metric, mu = metric * (dual / primal), largest(moves) * largest(prices)
    return Path(problem, point + multipliers / metric, metric, mu or primal * dual / split.size)


def warm_start(problem: NewtonProblem, point: Array, dual: Array, gap: float) -> Path | None:
    """From a pair of the same split with this complementarity. None if it is of no use."""
    if any(term.function.smoothing == "dense" for term in problem.terms):
        return None
    n, metric = problem.columns, problem.equilibration / problem.scale**2
    point, dual = problem.from_split(point, dual)
    root = np.sqrt(metric)
    primal_size, dual_size = length(point * root), length(dual / root)
    if not 0 < primal_size * dual_size < np.inf:
        return None
    weight = dual_size / primal_size
    error = abs(gap) + weight * length(problem.primal_residual(point) * root[n:]) ** 2
    error += length(problem.dual_residual(dual) / root[:n]) ** 2 / weight
    # With a smaller μ the first steps are short, and with a larger one the pair is lost. Measured.
    product = np.clip(100 * error / (primal_size * dual_size), 1e-6, 0.3) * primal_size * dual_size
    metric = weight * metric
    return Path(problem, point + dual / metric, metric, product / point.size)
