"""The primal-dual active-set method, which makes a good guess at a polyhedral problem exact.

The guess is the last solve's answer, or a late iterate of the path, as in Ye's finite termination.
It is Newton's method on the fixed point `z = prox(z + y/ρ)` with the linear equations. Where the
prox has the slope p, the dual moves by `dy = ρ (1 - p) / p · dz`: not at all off a kink, and freely
on one. So a step solves the equations of one active set, and its prox names the next.

Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method",
2002.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..certify.dual_bound import NO_PROOF, prove
from ..certify.ranking import FEASIBLE_UP_TO_ROUNDING
from ..certify.verdict import is_sharp
from ..engine.iterate import Iterate
from ..engine.split_reporter import SplitReporter
from ..linalg.arrays import EPSILON, ROUNDING, Array, dual_length, primal_length
from ..linalg.kkt.least_change import moved
from ..linalg.kkt.refinement import KktSolver
from ..linalg.kkt.scalings import BlockDiagonal
from ..model.split_form.term import Term
from .problem import NewtonProblem

# The step of a difference quotient, and the regularisation of a set's equations.
_SLIGHT = EPSILON**0.5
# Steps in a row that may fail to halve the residual.
_PATIENCE = 2


class BestPair(NamedTuple):
    #: The split's pair with the least residual, and the square of that.
    point: Array
    dual: Array
    error: float
    #: Whether that is rounding.
    is_exact: bool
    factorisations: int


def by_active_sets(
    problem: NewtonProblem, point: Array, dual: Array, metric: Array, most: int
) -> BestPair:
    """From a pair of the split, in a metric that balances the two. Every term is separable."""
    n, solver = problem.columns, KktSolver(problem.choice, may_escalate=False)
    size, best = dual_length(dual, metric), BestPair(point, dual, np.inf, False, 0)
    (point, dual), metric = problem.from_split(point, dual), metric / problem.scale**2
    own_units, root = np.append(metric[:n], 1 / metric[n:]), np.sqrt(metric)
    penalty, nudge = metric.copy(), 100 * _SLIGHT * size / root / metric.size**0.5
    for term in problem.terms:
        # A bound whose price turns lets go of its entry, which must not land on the other bound.
        term.part(penalty)[:] *= 100.0 if term.function.is_set else 1.0
    count, idle, factored = 0, 0, np.full(point.size, np.nan)
    while True:
        # What rounding leaves of a zero would be all the terms that some column has.
        dual[np.abs(dual) < EPSILON * size * root] = 0.0
        own = penalty if count else metric
        point, dual, slopes = _on_the_pieces(problem, point, dual, own, nudge)
        residual = np.append(problem.dual_residual(dual), problem.primal_residual(point))
        error = float(residual.dot(residual / own_units))
        idle = 0 if error < best.error / 4 else idle + 1
        if error < best.error:
            best = BestPair(*problem.to_split(point, dual), error, error**0.5 <= ROUNDING * size, 0)
        is_wild = count > 0 and not error**0.5 <= size
        if is_wild or idle > _PATIENCE * (not best.is_exact) or error**0.5 <= 4 * EPSILON * size:
            break
        if not np.abs(slopes - factored).max() <= 1e-6:
            if count >= most:
                break
            count, factored = count + 1, slopes
            ratios = np.maximum(slopes, EPSILON**2) / np.maximum(1 - slopes, EPSILON**2) / own
            diagonal, least = np.append(1 / ratios[:n], ratios[n:]), _SLIGHT * own_units
            solver.prepare(BlockDiagonal(diagonal, []), least, least)
        answer = solver.solve(-residual, np.inf)
        point[:n] += answer.unknowns[:n]
        dual[n:] += answer.unknowns[n:]
        np.add(point[n:], residual[n:] + answer.coupled[n:], out=point[n:], where=slopes[n:] > 0)
        np.subtract(dual[:n], residual[:n] + answer.coupled[:n], out=dual[:n], where=slopes[:n] < 1)
    return best._replace(factorisations=count)


def _on_the_pieces(
    problem: NewtonProblem, point: Array, dual: Array, penalty: Array, nudge: Array
) -> tuple[Array, Array, Array]:
    """The pair, moved to the piece of each term's graph that the prox names, and its slopes."""
    target = point + dual / penalty
    beside = target + np.maximum(nudge, 100 * _SLIGHT * np.abs(target))
    landed, other = target.copy(), beside.copy()
    for term in problem.terms:
        steps = (1.0 if term.weight is None else term.weight) / term.part(penalty)
        for own in (term.part(landed), term.part(other)):
            own[:] = term.function.prox(own, steps)
    slopes = (other - landed) / (beside - target)
    slopes[slopes > 1 - _SLIGHT] = 1.0
    dual = np.where(slopes == 0, dual, (target - landed) * penalty)
    return np.where(slopes == 1, point, landed), dual, slopes


def as_final(reporter: SplitReporter, found: BestPair, iteration: int) -> Iterate | None:
    """None unless the pair is feasible to rounding, and proves itself optimal."""
    if not found.is_exact or (proof := prove(reporter.split, found.point, found.dual)) is NO_PROOF:
        return None
    primal = reporter.evaluator.primal(found.point)
    if not (primal.violation <= FEASIBLE_UP_TO_ROUNDING and reporter.keep(proof)):
        return None
    assert reporter.proof is not None
    iterate = reporter.iterate(primal, iteration, reporter.proof, primal.shortfall(found.dual))
    return replace(iterate, is_final=True) if is_sharp(iterate, reporter.task.tolerance) else None


def snapped(point: Array, dual: Array, terms: list[Term], metric: Array) -> tuple[Array, Array]:
    """The exact prox puts each entry on its kink, or else gives its dual the slope there."""
    point, dual = point.copy(), dual.copy()
    metric = metric * (dual_length(dual, metric) / (primal_length(point, metric) or 1.0) or 1.0)
    for term in terms:
        if term.function.separable and not term.function.smooth:
            # An entry that has landed stays there if it is pushed a little harder.
            own, push = term.part(point), term.part(dual) / term.part(metric)
            landed, again = (term.prox(own + share * push, metric) for share in (1, 1 + 1e-9))
            is_at_kink = (landed == again) & (np.abs(landed - own) < np.abs(push))
            slopes = (own + push - landed) * term.part(metric)
            np.copyto(
                term.part(dual),
                moved(term.part(dual), slopes - term.part(dual)),
                where=~is_at_kink,
            )
            np.copyto(own, landed, where=is_at_kink)
    return point, dual
