"""The smooth relatives of the maximum and of the positive part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, expit

from ...linalg.affine import Affine, constant, stack
from ...linalg.arrays import Array
from ...linalg.roots import increasing_root
from ...linalg.special import wright_omega
from ..cone_form import ConeForm
from ..sets.exponential import ExponentialCone
from ..sets.simplex import simplex_threshold
from .base import Function, Separable
from .exponentials import Exp
from .maxima import Max, capped_simplex_indicator

_MANY_ENTRIES = 1000


@dataclass(frozen=True)
class LogSumExp(Function):
    name = "log-sum-exp"
    decomposes_in_place = True
    subgradient_range = (0.0, 1.0)
    subgradient_sum = 1.0
    smooth = True
    bend = 4.0

    def value(self, batch: Array) -> Array:
        top = batch.max(axis=0)
        return top + np.log(np.exp(batch - top).sum(axis=0))

    def subgradient(self, batch: Array) -> Array:
        weights = np.exp(batch - batch.max(axis=0))
        return weights / weights.sum(axis=0)

    def prox(self, batch: Array, step: Array) -> Array:
        if batch.size < _MANY_ENTRIES:
            return self._bracketed_prox(batch, step[0])
        point, unsettled = _softmax_prox(batch, step[0])
        if unsettled.any():
            point[:, unsettled] = self._bracketed_prox(batch[:, unsettled], step[0, unsettled])
        return point

    def prox_cost(self, size: int) -> float:
        return 120.0 * size

    def _bracketed_prox(self, batch: Array, step: Array) -> Array:
        # Given the value at the answer, each entry's move is a Wright omega.
        shifted = batch + np.log(step)

        def equation(level: Array) -> tuple[Array, Array]:
            moves = wright_omega(shifted - level)
            return step - moves.sum(axis=0), (moves / (1 + moves)).sum(axis=0)

        high = self.value(batch)
        low = np.maximum(high - step, simplex_threshold(batch, step))
        return batch - wright_omega(shifted - increasing_root(equation, low, high, low))

    def conjugate(self, dual: Array) -> Array:
        return capped_simplex_indicator(dual, 1.0) - entr(np.maximum(dual, 0.0)).sum(axis=0)

    def recession(self, direction: Array) -> tuple[Array, Array]:
        return Max().recession(direction)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        parts = form.shares(constant(np.ones(top.shape)), arg.shape[0])
        ones = constant(np.ones(arg.size))
        form.within(ExponentialCone(), stack([(arg - top).flat(), ones, parts.flat()]))

    def decomposed(self, form: ConeForm, arg: Affine) -> tuple[Affine, Function, Affine]:
        level = form.variable(arg.shape[1:])
        return level.shifted(-1.0), Exp(), arg - level


@dataclass(frozen=True)
class Logistic(Separable):
    name = "logistic"
    smoothing = "diagonal"
    smooths_in_dual = True
    subgradient_range = (0.0, 1.0)
    smooth = True
    bend = 8.0

    def entries(self, batch: Array) -> Array:
        return np.maximum(batch, 0.0) + np.log1p(np.exp(-np.abs(batch)))

    def subgradient(self, batch: Array) -> Array:
        return expit(batch)

    def prox(self, batch: Array, step: Array) -> Array:
        # Mirror the answer to the left of zero. The equation is convex there, so Newton's method
        # converges from any start that it is kept left of zero from.
        target, point = np.minimum(step - batch, batch), None
        if (
            batch.size > _MANY_ENTRIES
            and 1e-20 < step.min() <= step.max() + np.abs(batch).max() < 1e20
        ):
            # In single precision an exponential costs a fifth as much.
            point = _logistic_root(target.astype(np.float32), step.astype(np.float32), None, 1e-2)
            point = point.astype(float)
        return np.copysign(_logistic_root(target, step, point, 1e-7), batch - step / 2)

    def prox_cost(self, size: int) -> float:
        return 40.0 * size

    def conjugate_entries(self, dual: Array) -> Array:
        return -entr(dual) - entr(1 - dual)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        LogSumExp().lower(form, stack([constant(np.zeros(arg.size)), arg]), top)

    def derivatives(self, batch: Array) -> tuple[Array, Array]:
        rest = np.maximum(1 - batch, 1e-16)
        return np.log(batch / rest), 1 / (batch * rest)


def _logistic_root(target: Array, step: Array, point: Array | None, accuracy: float) -> Array:
    """The `u <= 0` with `u + step expit(u) = target`, by Newton's method from `point`."""
    if point is None:
        point = np.minimum(target, np.log((1 + np.log1p(step) + np.maximum(target, 0.0)) / step))
    for _ in range(50):
        np.minimum(point, 0.0, out=point)
        grown = np.exp(point)
        share = 1 / (1 + grown)
        pull = step * grown * share
        move = (point + pull - target) / (1 + pull * share)
        point -= move
        # What is left is at most the square of the move, times a curvature that is below `pull`.
        if (move * move * np.minimum(pull, 1.0)).max() <= accuracy**2 and move.min() > -1:
            break
    return point


def _softmax_prox(batch: Array, step: Array) -> tuple[Array, Array]:
    """The prox of log-sum-exp by Newton's method alone, and the columns where it did not settle.

    The unknowns are the logarithms `s` of the moves and a level: `s + exp(s) = batch - level`, and
    the moves add up to `step`.
    """
    depths = batch - batch.max(axis=0)
    logs = depths / (1 + step / 4)
    if depths.min() > -1e4 and 1e-20 < step.min() <= step.max() < 1e4:
        # Single precision is twice as quick, and comes near enough for one or two exact steps.
        rough = [part.astype(np.float32) for part in (depths, step, logs)]
        logs = _softmax_steps(rough[0], rough[1], rough[2], 3e-3)[0]
    _, moves, unsettled = _softmax_steps(depths, step, logs.astype(float, copy=False), 1e-7)
    return batch - moves, unsettled


def _softmax_steps(
    depths: Array, step: Array, logs: Array, accuracy: float
) -> tuple[Array, Array, Array]:
    """The new `logs`, the moves, and which columns still change by more than `accuracy`."""
    for _ in range(12):
        shares = np.exp(logs)
        total = shares.sum(axis=0)
        logs -= np.log(total)
        shares /= total
        moves = shares * step
        change, give = depths - logs - moves, 1 / (1 + moves)
        shares *= give
        change -= np.einsum("ij,ij->j", shares, change) / shares.sum(axis=0)
        change *= give
        logs += change
        # An entry rises no further than to where it would take the whole step.
        np.minimum(logs, 0.0, out=logs)
        unsettled = ~(np.abs(change).max(axis=0) <= accuracy)
        if np.count_nonzero(unsettled) <= 0.02 * step.size:
            break
    return logs, moves * (1 + change), unsettled
