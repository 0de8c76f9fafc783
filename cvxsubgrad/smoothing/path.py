"""A homogeneous primal-dual interior-point method on the split form.

Each term holds a primal-dual iterate (v, y) near its central path. A step is Newton's on those
paths and on

    c + y_x + Kᵀ y_s = 0,    v_s = K v_x

in Andersen and Ye's homogeneous model, written with its τ divided out. So the start need not be
feasible, and where there is no solution the iterates run off along a ray.

Mehrotra, "On the implementation of a primal-dual interior point method", 1992.
"""

from __future__ import annotations

from copy import copy
from math import inf
from typing import NamedTuple

import numpy as np

from ..atoms.smoothed.base import CentringTarget, PrimalDualIterate, Seed
from ..linalg.arrays import TINY, Array
from ..linalg.kkt.refinement import KktAnswer, KktSolver
from ..linalg.kkt.scalings import BlockDiagonal, Scaling
from .problem import NewtonProblem


class _Direction(NamedTuple):
    point: Array
    dual: Array
    #: What it adds to the duality gap, through the products and through the residuals.
    gap: float


class _Step(NamedTuple):
    #: Copies of the terms' iterates, which have adopted this direction.
    pairs: list[PrimalDualIterate]
    point: Array
    d_tau: float
    d_kappa: float
    #: The share of μ that it aims at, and its length to the boundary.
    sigma: float
    longest: float


class Path:
    def __init__(self, problem: NewtonProblem, target: Array, metric: Array, mu: float) -> None:
        """Start at the point of each term's central path that is nearest to `target`."""
        self.problem, self.n, self.metric = problem, problem.columns, metric
        self.settings, self.solver = problem.settings, KktSolver(problem.choice)
        self.pairs: list[PrimalDualIterate] = [
            term.function.smoothed(
                Seed(
                    term.part(target),
                    term.part(metric),
                    1.0 if term.weight is None else term.weight,
                    mu,
                )
            )
            for term in problem.terms
        ]
        self.degree = sum(pair.degree for pair in self.pairs)
        #: κ and τ of the homogeneous model. τ falls to zero if there is no solution.
        self.kappa, self.tau, self.is_accurate = mu, 1.0, True
        #: How far off the last `correction` may be in `dual residual · point's change`, the Newton
        #: decrement. It is in the objective's units.
        self.decrement_error = 0.0
        # A point or a dual that vanishes still counts as a hundredth of the start's size.
        self._least_square = 1e-4 * mu
        # A corrector is worth its solves while a factorisation costs several of them.
        factor = problem.choice.best
        ratio = factor.prepare_cost / (problem.step_cost - factor.prepare_cost)
        self._correctors = min(1 + int(2 * ratio), self.settings.most_correctors)
        self._gather(target.copy())

    def _gather(self, point: Array) -> None:
        """The free columns are those of `point`, and the rest is the terms'."""
        problem, self.is_linearised = self.problem, False
        self.point, self.dual = point, np.zeros(point.size)
        for term, pair in zip(problem.terms, self.pairs):
            term.part(point)[:], term.part(self.dual)[:] = pair.point, pair.dual
        self.gap = sum(pair.gap() for pair in self.pairs)
        self.mu = (self.gap + self.kappa) / (self.degree + 1)
        #: Of the dual equations, and then of the primal ones.
        self.residual = np.concatenate(
            [problem.dual_residual(self.dual), problem.primal_residual(point)]
        )
        self._paired_residual = problem.matrix.paired(self.residual[self.n :])
        if not 0 < self.mu < inf or not np.isfinite(self.residual.sum() + point.sum()):
            raise np.linalg.LinAlgError("Newton's method broke down")

    # The Newton system

    def linearise(self) -> None:
        """Factor the Newton system at the present iterate, unless that is done."""
        if self.is_linearised:
            return
        self.is_linearised = True
        problem, n, (diagonal, scalings) = self.problem, self.n, self._hessian()
        squares, product = self._sizes()
        least = self.settings.least_curvature * self.mu / squares
        np.minimum(diagonal, least * 1e60, out=diagonal)
        self._is_flat = diagonal < least
        # Redundant equations disagree by rounding, and their multipliers would run off after that.
        # With this proximal term, rounding moves none by more than its own size.
        equations = n + problem.equations
        diagonal[equations] = problem.rounding_of_equations(self.point) / squares[equations] ** 0.5
        # Likewise free columns, along a direction that only the rounding of their costs tilts.
        if free := problem.split.free:
            diagonal[:free] = problem.rounding_of_costs(self.dual) / squares[:free] ** 0.5
        static = self.settings.static_regularisation * product / squares
        self.solver.prepare(BlockDiagonal(diagonal, scalings), least, static)
        self._allow_inexact_steps()

    def _hessian(self) -> tuple[Array, list[tuple[slice, Scaling]]]:
        """H of `dy = H dv + offset` on the columns, and H⁻¹ on the rows."""
        diagonal, scalings = np.zeros(self.point.size), []
        for term, pair in zip(self.problem.terms, self.pairs):
            hessian, on_rows = pair.linearise(), term.where.start >= self.n
            if isinstance(hessian, np.ndarray):
                term.part(diagonal)[:] = 1 / hessian if on_rows else hessian
            else:
                diagonal[term.where] = 1.0
                scalings.append((term.where, hessian.inverse if on_rows else hessian))
        return diagonal, scalings

    def _sizes(self) -> tuple[Array, float]:
        """The square of each unknown of the system plus the mean square of its side, in its own
        units, and the product of the two sides' root mean squares."""
        n, metric = self.n, self.metric
        x, y = (self.point[:n] - self.problem.shift[:n]) ** 2, self.dual[n:] ** 2
        primal = max(float(x.dot(metric[:n])) / max(n, 1), self._least_square)
        dual = max(float((y / metric[n:]).sum()) / max(y.size, 1), self._least_square)
        squares = np.concatenate([x + primal / metric[:n], y + dual * metric[n:]])
        return squares, (primal * dual) ** 0.5

    def _allow_inexact_steps(self) -> None:
        """Where the factor is regularised, a step may keep that as a proximal term, as in PIQP.

        What its solve misses there only stays in the residual, so a small share of that residual
        is accurate enough. Dembo, Eisenstat and Steihaug, "Inexact Newton methods", 1982.
        """
        solver, accuracy = self.solver, self.settings.accuracy
        emphasis = np.sqrt(solver.weighed_diagonal / solver.factored_diagonal)
        self._is_proximal = self._is_flat | (emphasis < 1)
        if not solver.factor.is_stable:
            residual, usual = (
                solver.size(self.residual * emphasis * self._is_proximal),
                self.mu**0.5,
            )
            emphasis[self._is_proximal] *= usual / max(residual, usual)
        self._accuracy, self._emphasis = accuracy * self.mu**0.5, emphasis

    def _direction(
        self, pairs: list[PrimalDualIterate], centring: CentringTarget, reduction: float
    ) -> _Direction:
        """With τ fixed. It removes the share `reduction` of the residuals."""
        n, removed = self.n, reduction * self.residual
        rhs = -removed
        for term, pair in zip(self.problem.terms, pairs):
            term.part(rhs)[:] -= pair.offset(centring, term.where.start >= n)
        answer = self.solver.solve(rhs, self._accuracy, self._emphasis)
        point, dual = self._moves(answer, removed, self._is_proximal)
        gap = self.residual[:n].dot(point[:n]) - self._paired_residual.dot(dual[n:])
        return _Direction(
            point, dual, float(gap) + sum(pair.gap_change(centring) for pair in pairs)
        )

    def _moves(self, answer: KktAnswer, removed: Array, is_inexact: Array) -> tuple[Array, Array]:
        """Of the point and the dual. The linear equations hold exactly and the products take up
        the solve's error, except where `is_inexact`."""
        n, self.is_accurate = self.n, answer.is_accurate
        point, dual = (
            answer.coupled + removed + answer.residual * is_inexact,
            answer.unknowns.copy(),
        )
        dual[:n] = -point[:n]
        point[:n] = answer.unknowns[:n]
        return point, dual

    def correction(self, residual: Array) -> tuple[Array, Array]:
        """The least changes of point and dual, in the local norm, that remove a residual."""
        # Another step mends as much as a stable factor would, and on a large model costs far less.
        insists = self.solver.factor.prepare_cost < self.settings.cheap_step
        answer = self.solver.solve(-residual, 1e-6 * self.solver.size(residual), insists=insists)
        moves, size = self._moves(answer, residual, self._is_flat), self.solver.size
        if self.is_accurate:
            self.decrement_error = 0.0
        else:
            # In the local norm the system's inverse is at most 1, whatever the regularisation hid.
            dual_residual = np.where(np.arange(residual.size) < self.n, residual, 0.0)
            self.decrement_error = size(dual_residual) * size(answer.residual)
            self.is_accurate = self.decrement_error <= self.gap
        return moves

    def newton_point(self) -> tuple[Array, Array]:
        """The point and dual after a full affine step with τ fixed, which may leave the cones."""
        self.linearise()
        direction = self._direction(self.pairs, CentringTarget(0.0, 1.0), 1.0)
        return self.point + direction.point, self.dual + direction.dual

    # The step

    def step(self) -> None:
        """One predictor-corrector step. To follow `linearise`."""
        self._eliminate_tau()
        affine = self._affine_step()
        # The share of μ and of the residuals that the affine step would leave.
        left = 1 - min(affine.longest, 1.0)
        # Near the solution the margin vanishes with that share, so the convergence is superlinear.
        least, most = self.settings.boundary_margins
        self._margin = max(most * left, least)
        step, length = self._with_correctors(affine, _centring_parameter(left))
        if length < min(self.settings.short_step, (1 - self._margin) * step.longest):
            # The neighbourhood has cut it short, and not the boundary.
            step = self._centring_step(max(step.sigma, self.settings.centring))
            length = self._length(step)
        self._advance(step, length)

    def _eliminate_tau(self) -> None:
        """The direction per unit of dτ, and the Schur complement of τ in the gap's equation."""
        self._per_tau = self._direction(self.pairs, CentringTarget(0.0, 2.0), 1.0)
        self._tau_complement = max(self.kappa - self.gap - self._per_tau.gap, self.kappa)

    def _affine_step(self) -> _Step:
        """`s dλ + λ ds = -s λ`, with all of the residuals removed."""
        return self._newton_step(self.pairs, CentringTarget(0.0, 1.0), 0.0, 0.0)

    def _centring_step(self, sigma: float) -> _Step:
        """`s dλ + λ ds = σμ - s λ`, with the share 1 - σ of the residuals removed."""
        return self._newton_step(
            self.pairs, CentringTarget(sigma * self.mu, 1.0), sigma, sigma * self.mu
        )

    def _combined_step(self, affine: _Step, sigma: float, extras: list[Array | float]) -> _Step:
        """`s dλ + λ ds = σμ - s λ - ds_aff dλ_aff + extra`, and so for τκ.

        With τ divided out, the second-order term gains `-dτ_aff (1 + dτ_aff) s λ`.
        """
        for pair, extra in zip(affine.pairs, extras):
            pair.extra = extra
        centring = CentringTarget(
            sigma * self.mu, 1 - affine.d_tau * (1 + affine.d_tau), corrects=True
        )
        return self._newton_step(
            affine.pairs, centring, sigma, centring.mu - affine.d_tau * affine.d_kappa
        )

    def _newton_step(
        self,
        pairs: list[PrimalDualIterate],
        centring: CentringTarget,
        sigma: float,
        kappa_target: float,
    ) -> _Step:
        """The direction with τ fixed, plus the multiple of `_per_tau` that reduces the gap's
        residual by the share 1 - σ too. τκ is to become `kappa_target`."""
        own, kappa = self._direction(pairs, centring, 1 - sigma), self.kappa
        d_tau = own.gap + kappa_target - kappa + (1 - sigma) * (self.gap + kappa)
        d_tau /= self._tau_complement
        d_kappa = kappa_target - kappa * (1 + d_tau)
        point, dual = own.point + d_tau * self._per_tau.point, own.dual + d_tau * self._per_tau.dual
        # Following a direction replaces a pair's arrays and never writes into them.
        pairs, whole = (
            list(map(copy, pairs)),
            CentringTarget(centring.mu, centring.share + 2 * d_tau, centring.corrects),
        )
        ends = [
            pair.step_to_boundary(term.part(point), term.part(dual), whole)
            for term, pair in zip(self.problem.terms, pairs)
        ]
        # The reciprocal of the step to the boundary, before τ is divided out.
        limit = max(1 / min(ends, default=inf) - d_tau, -d_tau, -d_kappa / kappa, TINY)
        return _Step(pairs, point, d_tau, d_kappa, sigma, 1 / limit)

    def _with_correctors(self, affine: _Step, sigma: float) -> tuple[_Step, float]:
        """The combined step and its length, after centrality correctors.

        Each aims the products that would be outliers at the length 1.5 α + 0.1 back toward μ, and
        earns another if it gains a tenth of what it hoped for. Colombo and Gondzio, "Further
        development of multiple centrality correctors for interior point methods", 2008.
        """
        step = self._combined_step(affine, sigma, [0.0] * len(self.pairs))
        length, long = self._length(step), 1 - self.settings.boundary_margins[1]
        for _ in range(self._correctors):
            hoped = min(1.5 * length + 0.1, 1.0)
            if not 0 < length < long or 1 + hoped * step.d_tau <= 0:
                break
            own_length, mu = self._after(step, hoped)
            changes = [pair.recentring(own_length, mu) for pair in step.pairs]
            if all(change is None for change in changes):
                break
            extras = [
                pair.extra if change is None else pair.extra + change / own_length
                for pair, change in zip(step.pairs, changes)
            ]
            corrected = self._combined_step(affine, sigma, extras)
            earlier, longer = length, self._length(corrected)
            if longer > length:
                step, length = corrected, longer
            if longer < earlier + 0.1 * (hoped - earlier):
                break
        return step, length

    def _after(self, step: _Step, length: float) -> tuple[float, float]:
        """The length with the new τ divided out, and μ there."""
        tau = 1 + length * step.d_tau
        return length / tau, self.mu * (1 - length * (1 - step.sigma)) / tau**2

    def _length(self, step: _Step) -> float:
        """Short of the boundary, and inside the neighbourhood of the central path."""
        length = first = min((1 - self._margin) * step.longest, 1.0)
        while length > 1e-2 * first:
            own_length, mu = self._after(step, length)
            if all(pair.accepts(own_length, mu) for pair in step.pairs):
                return length
            length *= self.settings.backtracking
        # The iterate is outside the neighbourhood already, and only centring brings it back.
        return first / 2 if step.sigma >= self.settings.centring else 0.0

    def _advance(self, step: _Step, length: float) -> None:
        tau, self.pairs = 1 + length * step.d_tau, step.pairs
        for pair in self.pairs:
            pair.advance(length / tau)
        self.kappa, self.tau = (self.kappa + length * step.d_kappa) / tau, self.tau * tau
        self._gather(self.point + length / tau * step.point)


def _centring_parameter(left: float) -> float:
    """Mehrotra's `σ = (1 - α_aff)³`, but at most `(1 - α_aff) / 4` after a short affine step."""
    return max(left * min(left**2, 0.25), 1e-6)
