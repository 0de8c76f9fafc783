"""Maxima, sums of the largest entries, and their smooth relatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, expit, wrightomega

from ..arrays import ROUNDING, Array
from ..program.affine import Affine, constant, stack
from ..program.cone_form import ConeForm
from ..roots import increasing_root
from ..sets.exponential import ExponentialCone
from ..sets.simplex import capped_threshold, simplex_threshold
from .base import Function, Separable


def indicate_top(batch: Array) -> Array:
    """One at the first largest entry of each column, zero elsewhere."""
    marks = np.zeros(batch.shape)
    if batch.shape[1] == 1:
        marks[batch.argmax()] = 1.0
    else:
        marks[batch.argmax(axis=0), np.arange(batch.shape[1])] = 1.0
    return marks


def _capped_simplex_indicator(dual: Array, total: float) -> Array:
    inside = (dual.min(axis=0) >= -ROUNDING) & (dual.max(axis=0) <= 1 + ROUNDING)
    return np.where(inside & (np.abs(dual.sum(axis=0) - total) <= ROUNDING * total), 0.0, np.inf)


@dataclass(frozen=True)
class Pos(Separable):
    name = "positive part"
    slopes = (0.0, 1.0)
    homogeneous = True

    def entries(self, batch: Array) -> Array:
        return np.maximum(batch, 0.0)

    def subgradient(self, batch: Array) -> Array:
        return (batch > 0).astype(float)

    def prox(self, batch: Array, step: Array) -> Array:
        return batch - np.maximum(np.minimum(batch, step), 0.0)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.at_most(arg, top)
        form.nonnegative(top)


@dataclass(frozen=True)
class Max(Function):
    name = "maximum"
    free_steps = True
    slopes = (0.0, 1.0)
    slope_total = 1.0
    homogeneous = True

    def value(self, batch: Array) -> Array:
        return batch.max(axis=0)

    def subgradient(self, batch: Array) -> Array:
        return indicate_top(batch)

    def prox(self, batch: Array, step: Array) -> Array:
        return np.minimum(batch, simplex_threshold(batch, step))

    def conjugate(self, dual: Array) -> Array:
        return _capped_simplex_indicator(dual, 1.0)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.at_most(arg, top)


class _SortedSum(Function):
    """Fixed weights applied to the entries from the largest down."""

    homogeneous = True

    def ranked_weights(self, size: int) -> Array:
        raise NotImplementedError

    def value(self, batch: Array) -> Array:
        return self.ranked_weights(len(batch)) @ np.sort(batch, axis=0)[::-1]

    def subgradient(self, batch: Array) -> Array:
        slopes = np.empty(batch.shape)
        weights = self.ranked_weights(len(batch))[:, None]
        np.put_along_axis(slopes, np.argsort(-batch, axis=0), weights, axis=0)
        return slopes


@dataclass(frozen=True)
class SumLargest(_SortedSum):
    """The sum of the `count` largest entries; a fraction counts the next entry in part."""

    count: float
    name = "sum of largest"
    free_steps = True
    slopes = (0.0, 1.0)

    @property
    def slope_total(self) -> float:  # type: ignore[override]
        return self.count

    def ranked_weights(self, size: int) -> Array:
        return np.clip(self.count - np.arange(size), 0.0, 1.0)

    def prox(self, batch: Array, step: Array) -> Array:
        threshold = capped_threshold(batch, step, self.count)
        return np.maximum(np.minimum(batch, threshold), batch - step)

    def conjugate(self, dual: Array) -> Array:
        return _capped_simplex_indicator(dual, self.count)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        level, excess = form.variable(top.shape), form.variable(arg.shape)
        Pos().lower_entries(form, arg - level, excess)
        form.at_most(level * self.count + excess.sum_rows(), top)


@dataclass(frozen=True)
class DotSort(_SortedSum):
    """The sorted entries times `weights`, which descend and are as many as the entries."""

    weights: tuple[float, ...]
    name = "sorted dot product"

    def ranked_weights(self, size: int) -> Array:
        return np.array(self.weights)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        # The dual of assigning the weights to the entries.
        weights, counts = np.unique(self.weights, return_counts=True)
        by_entry = form.variable(arg.shape)
        by_weight = form.variable((weights.size, 1, arg.shape[1]))
        form.at_most(arg * weights[:, None, None], by_entry + by_weight)
        total = (by_weight * counts[:, None, None]).reshape((weights.size, -1)).sum_rows()
        form.at_most(by_entry.sum_rows() + total, top)


@dataclass(frozen=True)
class LogSumExp(Function):
    name = "log-sum-exp"
    slopes = (0.0, 1.0)
    slope_total = 1.0
    smooth = True
    bend = 4.0

    def value(self, batch: Array) -> Array:
        top = batch.max(axis=0)
        return top + np.log(np.exp(batch - top).sum(axis=0))

    def subgradient(self, batch: Array) -> Array:
        weights = np.exp(batch - batch.max(axis=0))
        return weights / weights.sum(axis=0)

    def prox(self, batch: Array, step: Array) -> Array:
        # Given the value at the answer, each entry's move is a Wright omega.
        step = step[0]
        shifted = batch + np.log(step)

        def equation(level: Array) -> tuple[Array, Array]:
            moves = wrightomega(shifted - level)
            return step - moves.sum(axis=0), (moves / (1 + moves)).sum(axis=0)

        high = self.value(batch)
        low = np.maximum(high - step, simplex_threshold(batch, step))
        return batch - wrightomega(shifted - increasing_root(equation, low, high, low))

    def conjugate(self, dual: Array) -> Array:
        return _capped_simplex_indicator(dual, 1.0) - entr(np.maximum(dual, 0.0)).sum(axis=0)

    def recession(self, direction: Array) -> tuple[Array, Array]:
        return Max().recession(direction)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        parts = form.shares(constant(np.ones(top.shape)), arg.shape[0])
        ones = constant(np.ones(arg.size))
        form.within(ExponentialCone(), stack([(arg - top).flat(), ones, parts.flat()]))


@dataclass(frozen=True)
class Logistic(Separable):
    name = "logistic"
    slopes = (0.0, 1.0)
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
        if batch.size > 1000 and 1e-20 < step.min() <= step.max() + np.abs(batch).max() < 1e20:
            # In single precision an exponential costs a fifth as much.
            point = _logistic_root(target.astype(np.float32), step.astype(np.float32), None, 1e-2)
            point = point.astype(float)
        return np.copysign(_logistic_root(target, step, point, 1e-7), batch - step / 2)

    def conjugate_entries(self, dual: Array) -> Array:
        return -entr(dual) - entr(1 - dual)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        LogSumExp().lower(form, stack([constant(np.zeros(arg.size)), arg]), top)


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
