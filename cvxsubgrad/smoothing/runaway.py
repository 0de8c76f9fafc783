"""Watches for a path that runs off along a ray, as τ falls to zero while μ does not.

The ray may be too slight for `infeasible`, as when supplies and demands are typed to nine digits.
Once such a ray is proved, the rows' constants move to where a nearly feasible point meets them, and
the path starts again. Its points and bounds are still judged on the user's own constants.
"""

from __future__ import annotations

from functools import cached_property
from math import inf

from ..certify.feasibility import CANCELLATION
from ..certify.ranking import FEASIBLE_UP_TO_ROUNDING
from ..certify.rays import RayFinder
from ..certify.termination import AS_GOOD_AS_FEASIBLE
from ..engine.iterate import Iterate
from ..engine.split_reporter import FAR_OUT, SUSPECT, SplitReporter
from ..linalg.arrays import EPSILON, TINY, Array, primal_length
from ..model.split_form.equilibration import data_sizes
from .path import Path


class RunawayWatcher:
    def __init__(self, reporter: SplitReporter, path: Path, budget: float) -> None:
        """`budget` is for a search's own factorisation."""
        self.reporter, self.path, self._budget = reporter, path, budget
        #: The pair before the last step.
        self.before = path.problem.to_split(path.point, path.dual)
        self._tau, self._mu, self._violation = path.tau, path.mu, inf
        # Where μ was least, before any running off.
        self._calm_point, self._calm_tau, self._calm_mu = self.before[0], path.tau, path.mu
        # A far solution looks like a ray all the way there. So each search needs a better drift
        # than the last one, or a smaller τ.
        self._wanted_promises, self._wanted_tau = [SUSPECT, SUSPECT], 0.5
        self._is_reconciled = path.problem.is_reconciled
        self._is_feasible = self.has_run_off = False
        #: A point that meets the constants to move to, once a slight contradiction is proved.
        self.reconciled: Array | None = None

    def doubts(self, iterate: Iterate) -> bool:
        """Whether its violation may be what the path is running from."""
        is_forgiven = self._is_reconciled or iterate.violation <= AS_GOOD_AS_FEASIBLE
        return self.has_run_off and not is_forgiven

    def follow(self, iterate: Iterate, point: Array, dual: Array) -> None:
        """Sets the termination or the disagreement of `iterate` if a ray is found."""
        path = self.path
        self._is_feasible |= iterate.violation <= FEASIBLE_UP_TO_ROUNDING
        if path.mu < self._calm_mu:
            self._calm_point, self._calm_tau, self._calm_mu = point, path.tau, path.mu
            self.has_run_off = False
        self.has_run_off |= path.tau < self._calm_tau / SUSPECT
        if path.tau < self._tau and path.mu > 0.5 * self._mu:
            if not self._is_feasible:
                self._seek_infeasibility(iterate, dual - self.before[1])
            self._seek_descent(iterate, point - self.before[0])
        # Where nothing curves, the start itself goes as far as regularisation lets it.
        usual = max(self.reporter.evaluator.data_sizes[0], 1.0)
        if primal_length(point, self.reporter.metric) > FAR_OUT * usual:
            self._seek_descent(iterate, point)
        self.before = point, dual
        self._tau, self._mu, self._violation = path.tau, path.mu, iterate.violation

    @cached_property
    def _about_the_origin(self) -> tuple[RayFinder, float]:
        """A drift's promise is measured there, against the size of the data."""
        problem, reporter = self.path.problem, self.reporter
        if problem.centred is problem.split:
            return reporter.rays, reporter.evaluator.data_sizes[0]
        metric = reporter.metric
        return RayFinder(problem.centred, metric), data_sizes(problem.centred, metric)[0]

    def _seek_infeasibility(self, iterate: Iterate, drift: Array) -> None:
        reporter, tau = self.reporter, self.path.tau
        rays, size = self._about_the_origin
        promise = rays.infeasibility_promise(drift, size)
        # Far from the origin a true ray has little promise, but the violation stands still.
        is_stuck = self._violation / 2 < iterate.violation <= max(reporter.task.tol, CANCELLATION)
        if promise > self._wanted_promises[0] or (is_stuck and self.has_run_off):
            # Past half the digits a drift gets no better, and only its rounding differs.
            self._wanted_promises[0] = min(SUSPECT * max(promise, 1.0), EPSILON**-0.5)
            reporter.seek_infeasibility(iterate, self._calm_point, drift, self._budget)
        if iterate.termination is not None or tau > self._wanted_tau or not self.has_run_off:
            return
        self._wanted_tau = tau / SUSPECT
        may_forgive = reporter.split.exact and not self._is_reconciled
        if may_forgive and (near := self._nearest_to_feasible()) is not None:
            reporter.seek_disagreement(iterate, near, drift, self._budget)
            self.reconciled = near if iterate.disagreement else None

    def _seek_descent(self, iterate: Iterate, drift: Array) -> None:
        reporter = self.reporter
        if iterate.termination or iterate.disagreement or reporter.proof:
            return
        promise = reporter.rays.descent_promise(drift, reporter.evaluator.data_sizes[1])
        if promise > self._wanted_promises[1]:
            self._wanted_promises[1] = SUSPECT * promise
            reporter.seek_descent(iterate, drift, self._budget)

    def _nearest_to_feasible(self) -> Array | None:
        """A point of the split that is inside its sets and all but meets the linear equations, or
        None if it misses by over `tol`."""
        path, problem, n = self.path, self.path.problem, self.path.n
        path.linearise()
        own, corrected = (
            problem.to_split(point, path.dual)[0]
            for point in (path.point, path.point + path.correction(path.residual)[0])
        )
        seen = self.reporter.evaluator.primal(problem.inside(corrected))
        if not seen.violation <= self.reporter.task.tol:
            return None
        # A little of the path's own point keeps an interior, at twice the residual.
        left, before = (
            primal_length((problem.split.lifted(point[:n]) - point)[n:], problem.equilibration[n:])
            for point in (corrected, own)
        )
        return corrected + left / max(before, left, TINY) * (own - corrected)
