"""Runs the smoothing method on a model: steps, proofs, and when to stop."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from ..certify.dual_bound import NO_PROOF, Proof, column_terms, is_last_digit, prove
from ..certify.dual_correction import DualCorrector
from ..certify.ranking import FEASIBLE_UP_TO_ROUNDING
from ..certify.residuals import PrimalResiduals
from ..certify.termination import is_rounding
from ..certify.verdict import is_optimal, is_sharp
from ..engine.iterate import Dual, Iterate, Task
from ..engine.split_reporter import SplitReporter
from ..linalg.arrays import EPSILON, Array
from ..linalg.kkt.least_change import clear_noise, moved
from ..model.model import FlatModel
from ..model.split_form.natural_residual import natural_residual
from .active_set import BestPair, as_final, by_active_sets, snapped
from .path import Path
from .problem import NewtonProblem, newton_problem
from .runaway import RunawayWatcher
from .start import cold_start, warm_start

_CORRECTIONS = 3
# Where a step is costly, an origin is sought only if a constant lies this far out.
_FAR = 1e6


class _Answer(NamedTuple):
    """What a solve leaves for the next one."""

    problem: NewtonProblem
    x: Array
    point: Array
    dual: Array
    #: How many re-solves in a row the last active set has not led to the answer.
    misses: int


class NewtonSolver:
    def __init__(self, model: FlatModel, task: Task) -> None:
        self.task, self.problem = task, newton_problem(model)
        self.settings = self.problem.settings
        last: _Answer | None = task.memory.pop("newton", None)
        if last is not None and self.problem.split.is_laid_out_like(last.problem.split):
            self.problem = self.problem.following(last.problem)
            self._last = last if np.allclose(task.start, last.x, 1e-12, 0) else None
        else:
            is_cheap = self.problem.searched_cost() <= self.settings.cheap_step
            task.check_time()
            if is_cheap or model.tape.scales.constants.farthest > _FAR:
                self.problem = self.problem.recentred()
            self._last = None
        self.split, self._misses = model.newton_split, 0
        self.reporter = SplitReporter(model, self.split, task, self.problem.equilibration)
        self.steps, self._closed_at, self._finished_at, self._was_examined = 0, inf, inf, False
        # What the proofs and rays may spend on a factorisation of their own.
        self._budget = max(30 * self.problem.step_cost, 1e8)

    def iterates(self, path: Path | None = None) -> Iterator[Iterate]:
        """One for each step, until the method stalls from `path` or the last solve's answer, and
        then from a cold start."""
        if path is None and self._last is not None:
            with suppress(np.linalg.LinAlgError):
                path = yield from self._resumed(self._last)
        if path is not None:
            yield from self._from(path)
        yield from self._from(None)

    def _resumed(self, last: _Answer) -> Generator[Iterate, None, Path | None]:
        """From the answer at other values of the Parameters. Returns a path to go on with."""
        point, dual, self._misses = last.point, last.dual, last.misses + 1
        if (metric := self.problem.balanced(point, dual)) is None:
            return None
        # Where the active sets keep missing, they are tried ever more seldom.
        if any(self.problem.choice.blocks) or last.misses.bit_count() > 1:
            error = natural_residual(self.problem.split, point, dual, metric) ** 2
            return warm_start(self.problem, point, dual, error)
        most = min(self.settings.active_set_steps, self.task.max_iters - 1)
        found = by_active_sets(self.problem, point, dual, metric, most)
        self.steps, self._misses = found.factorisations, self._misses * (not found.is_exact)
        yield from self._if_exact(found)
        return warm_start(self.problem, found.point, found.dual, found.error)

    def _remember(self, iterate: Iterate, point: Array, dual: Array) -> None:
        self.task.memory["newton"] = _Answer(self.problem, iterate.x, point, dual, self._misses)

    def _if_exact(self, found: BestPair) -> Iterator[Iterate]:
        if (iterate := as_final(self.reporter, found, self.steps)) is not None:
            self._remember(iterate, found.point, found.dual)
            yield iterate

    def _finished(self, path: Path, value: float, point: Array, dual: Array) -> Iterator[Iterate]:
        """By active sets, which spare the last steps and their proofs. Where a step is costly they
        wait until one proof has not ended the run. After a miss they wait for two more digits."""
        is_due = self._was_examined if self._is_costly else path.gap <= 1e-3 * abs(value)
        if not (is_due and path.gap < self._finished_at / 100) or any(self.problem.choice.blocks):
            return
        self._finished_at, path.is_linearised = path.gap, False
        if (metric := self.problem.balanced(point, dual)) is not None:
            with suppress(np.linalg.LinAlgError):
                most = 1 if self._is_costly else 3
                yield from self._if_exact(by_active_sets(self.problem, point, dual, metric, most))

    def _from(self, path: Path | None) -> Iterator[Iterate]:
        self._closed_at, self._mending_failed, self._may_correct = inf, False, True
        self._finished_at, self._was_examined = inf, False
        # The last point that would have done, had further steps not been cheap or promising.
        good: Iterate | None = None
        with suppress(np.linalg.LinAlgError):
            path = path or cold_start(self.problem)
            watcher = RunawayWatcher(self.reporter, path, self._budget)
            for iterate in self._follow(path, watcher):
                good = iterate if is_optimal(iterate, self.task.tolerance) else good
                good = None if good is None or watcher.doubts(good) else good
                yield iterate
                if good and watcher.has_run_off and good.violation <= FEASIBLE_UP_TO_ROUNDING:
                    break
                if watcher.reconciled is not None:
                    self.problem = self.problem.met_by(watcher.reconciled)
                    yield from self._from(None)
                    return
        if good is not None:
            yield replace(good, is_final=True, iteration=self.steps)

    def _follow(self, path: Path, watcher: RunawayWatcher) -> Iterator[Iterate]:
        reporter, least, idle = self.reporter, inf, 0
        # Once τ is lost in rounding, the iterate is its ray to the last digit.
        while idle < self.settings.patience and path.tau > EPSILON**2:
            path.linearise()
            path.step()
            self.steps += 1
            (point, dual), earlier = self.problem.to_split(path.point, path.dual), watcher.before[1]
            primal = reporter.evaluator.primal(point)
            own = Dual(partial(self.split.multipliers, dual), primal.value - path.gap, 1.0)
            iterate = reporter.iterate(primal, self.steps, own)
            if self.steps == 1:
                reporter.refute_constants(iterate, point)
            watcher.follow(iterate, point, dual)
            is_open = iterate.termination is None and not iterate.disagreement
            if is_open and not (watcher.has_run_off or self._is_last()):
                yield from self._finished(path, primal.value, point, dual)
            if is_open and (self._is_last() or self._is_ripe(path, primal)):
                path.linearise()
                iterate, primal = self._examined(path, primal)
                self._was_examined = True
                holds = is_optimal(iterate, self.task.tolerance) and not watcher.doubts(iterate)
                if holds and self._may_end(path, iterate, dual, earlier):
                    iterate = replace(self._at_kinks(iterate, primal.point, dual), is_final=True)
                    self._remember(iterate, point, dual)
            yield iterate
            # The homogeneous model's own μ falls toward a solution and along a ray alike.
            progress = path.mu * path.tau**2
            idle, least = (0, progress) if progress < least / 2 else (idle + 1, least)

    def _is_ripe(self, path: Path, primal: PrimalResiduals) -> bool:
        """With a bound in hand, a correction that has failed once waits for a feasible point."""
        allowed = self.task.allowed_gap(primal.value, primal.value)
        is_closed = abs(primal.value - self.reporter.bound) <= allowed / 2
        if is_closed and self._mending_failed and self._is_costly:
            return primal.violation <= self.task.tol
        return is_closed or path.gap <= allowed

    @property
    def _is_costly(self) -> bool:
        return self.problem.step_cost > self.settings.cheap_step

    @property
    def _is_noticed(self) -> bool:
        return self.steps * self.problem.step_cost > 2 * self.settings.cheap_step

    def _is_last(self) -> bool:
        return self.steps >= self.task.max_iters or self.task.is_late()

    def _examined(self, path: Path, primal: PrimalResiduals) -> tuple[Iterate, PrimalResiduals]:
        """The pair corrected to meet the linear equations, with the bound that its dual proves."""
        problem, reporter, n = self.problem, self.reporter, self.split.columns
        point_move, dual_move = path.correction(path.residual)
        doubt, own_dual = path.decrement_error, path.dual * problem.scale
        point, dual = problem.to_split(path.point + point_move, moved(path.dual, dual_move))
        if primal.violation:
            mended = reporter.evaluator.primal(problem.inside(point))
            primal = self._better(primal, mended, own_dual)
            self._mending_failed = primal.violation > self.task.tol
        is_open = (
            abs(primal.value - reporter.bound)
            > self.task.allowed_gap(primal.value, primal.value) / 2
        )
        if reporter.has_objective and (is_open or primal.violation <= self.task.tol):
            # Rounding in the dual is priced at the optimum, which the corrected point is nearer to.
            reporter.keep(self._proof(path, np.maximum(np.abs(primal.point), np.abs(point)), dual))
        residual = path.residual[:n] * problem.scale[:n]
        seen = reporter.evaluator.with_dual(
            primal, own_dual, residual, self._dual_value(path), path.gap
        )
        own = Dual(partial(self.split.multipliers, own_dual), seen.dual_value, seen.dual_residual)
        if reporter.proof is None:
            # The Newton decrement of the residual sees a flat direction that its norm does not.
            decrement = float(np.abs(path.residual[:n] @ point_move[:n])) + doubt
            overshoot = reporter.evaluator.overshoot(seen, self.task.tolerance) + decrement
            own = replace(own, overshoot=overshoot)
        return reporter.iterate(primal, self.steps, own, seen.shortfall), primal

    def _may_end(self, path: Path, iterate: Iterate, dual: Array, earlier_dual: Array) -> bool:
        """An answer that would do gets a few more steps, while those still improve it."""
        self._closed_at, tolerance = min(self._closed_at, self.steps), self.task.tolerance
        if self.steps >= self._closed_at + self.settings.settling_steps or self._is_last():
            return True
        if not is_sharp(iterate, tolerance):
            return False
        # Dual values are the proof's, so they are worth waiting for only while proofs keep coming.
        waits = tolerance.waits_for_duals and self._may_correct
        if iterate.proof and self._is_noticed and not waits:
            return True
        # The point's error goes as the root of the gap, so very cheap steps go on.
        wanted = self.settings.unproved_margin * tolerance.allowed_gap(iterate.value, iterate.value)
        is_close = path.gap <= max(wanted, 1e-10 * abs(iterate.value))
        is_close |= not self.reporter.has_objective or bool(iterate.proof and self._is_costly)
        return is_close and self.reporter.has_settled(iterate.value, dual, earlier_dual)

    def _better(
        self, own: PrimalResiduals, mended: PrimalResiduals, dual: Array
    ) -> PrimalResiduals:
        """The more feasible, unless both will do and mending has cost more than it was worth."""
        allowed = self.task.allowed_gap(own.value, own.value)
        if (
            own.violation <= self.task.tol
            and mended.value > own.value + own.shortfall(dual) + allowed / 2
        ):
            return own
        return min(own, mended, key=lambda seen: (not seen.value < inf, seen.violation))

    def _dual_value(self, path: Path) -> float:
        """From the path's own pair. The point that is returned may have been moved since."""
        split, (point, dual) = self.split, self.problem.to_split(path.point, path.dual)
        if (value := split.constant - sum(term.conjugate(dual) for term in split.terms)) > -inf:
            return value
        # Rounding has left a conjugate's domain. Fenchel and Young's inequality is off by the gap.
        conjugates = (
            term.conjugate(dual)
            if term.function.curvature
            else float(dual[term.where] @ point[term.where]) - term.value(point)
            for term in split.terms
        )
        return split.constant - sum(conjugates) - path.gap

    def _proof(self, path: Path, point: Array, dual: Array) -> Proof:
        scale, rows = self.problem.scale, np.zeros(self.split.matrix.shape[0])
        found, n = NO_PROOF, self.split.columns
        for _ in range(_CORRECTIONS + 1 if self.split.exact else 0):
            terms = column_terms(self.split, dual)
            residual = self.problem.dual_residual(dual / scale)
            proof = prove(self.split, point, dual, terms)
            if found is not NO_PROOF:
                return found if proof is NO_PROOF else proof
            if proof is not NO_PROOF and is_last_digit(residual * scale[:n], terms):
                return proof
            found = proof
            if proof is NO_PROOF:
                # A solve's error goes with its largest residual, and would swamp small columns.
                residual[is_rounding(10 * residual * scale[:n], terms)] = 0.0
            dual = moved(dual, change := path.correction(np.append(residual, rows))[1] * scale)
            if proof is NO_PROOF:
                clear_noise(dual, change, self.problem.equilibration)
        if found is NO_PROOF and self._may_correct and not self._waits_to_correct(path):
            return self._corrected_proof(path, point, dual)
        return found

    def _waits_to_correct(self, path: Path) -> bool:
        """For one step that is due anyway, and may mend the proof at far less cost."""
        if self._was_examined or not self._is_costly or self._is_last():
            return False
        value = self._dual_value(path)
        return path.gap > self.settings.unproved_margin * self.task.allowed_gap(value, value)

    def _corrected_proof(self, path: Path, point: Array, dual: Array) -> Proof:
        """Where the dual has no interior, some entries must be put on their bounds exactly.

        That takes factors of its own. A later iterate may sharpen a weak bound, but seldom mends
        a failure, so a long run tries again only after a weak one.
        """
        corrector = DualCorrector(self.split, self.problem.equilibration)
        pair = self.problem.to_split(path.point, path.dual)
        on_kinks = snapped(*pair, self.split.terms, self.reporter.metric)[1]
        enough = (value := self._dual_value(path)) - self.task.allowed_gap(value, value)
        if (found := corrector.proof(point, on_kinks, budget=self._budget)).bound < enough:
            plain = corrector.proof(point, dual, budget=self._budget)
            found = max(found, plain, key=lambda proof: proof.bound)
        self._may_correct = -inf < found.bound < enough or not self._is_noticed
        return found

    def _at_kinks(self, iterate: Iterate, point: Array, dual: Array) -> Iterate:
        """With the variables on their kinks and bounds, where first-order methods leave them."""
        point = snapped(point, dual, self.split.column_terms, self.reporter.metric)[0]
        primal = self.reporter.evaluator.primal(point)
        landed = replace(
            iterate,
            x=primal.x,
            value=primal.value,
            violation=primal.violation,
            shortfall=primal.shortfall(dual),
        )
        is_no_worse = primal.violation <= max(iterate.violation, FEASIBLE_UP_TO_ROUNDING)
        return landed if is_no_worse and is_optimal(landed, self.task.tolerance) else iterate
