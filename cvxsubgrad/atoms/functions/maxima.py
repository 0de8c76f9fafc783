"""Maxima, and sums of the largest entries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from ...linalg.affine import Affine, stack
from ...linalg.arrays import ROUNDING, Array
from ..cone_form import ConeForm
from ..sets.simplex import capped_threshold, simplex_threshold
from .base import Function, Kinked, Levelled


def indicate_top(batch: Array) -> Array:
    """One at the first largest entry of each column, zero elsewhere."""
    marks = np.zeros(batch.shape)
    if batch.shape[1] == 1:
        marks[batch.argmax()] = 1.0
    else:
        marks[batch.argmax(axis=0), np.arange(batch.shape[1])] = 1.0
    return marks


def capped_simplex_indicator(dual: Array, total: float) -> Array:
    inside = (dual.min(axis=0) >= -ROUNDING) & (dual.max(axis=0) <= 1 + ROUNDING)
    return np.where(inside & (np.abs(dual.sum(axis=0) - total) <= ROUNDING * total), 0.0, np.inf)


@dataclass(frozen=True)
class Pos(Kinked):
    name = "positive part"
    subgradient_range = (0.0, 1.0)

    def entries(self, batch: Array) -> Array:
        return np.maximum(batch, 0.0)

    def subgradient(self, batch: Array) -> Array:
        return (batch > 0).astype(float)

    def prox(self, batch: Array, step: Array) -> Array:
        return batch - np.maximum(np.minimum(batch, step), 0.0)

    def lower_entries(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        form.at_most(arg, top)
        form.nonnegative(top)

    def entry_range(self, level: Array, size: int) -> tuple[None, Array] | None:
        return (None, level) if size == 1 and (level >= 0).all() else None

    def after(self, inner: Function) -> Function | None:
        is_nonnegative = inner == self or inner.is_even
        return inner if is_nonnegative and inner.separable and inner.homogeneous else None


@dataclass(frozen=True)
class Max(Levelled):
    name = "maximum"
    subgradient_range = (0.0, 1.0)
    subgradient_sum = 1.0

    def value(self, batch: Array) -> Array:
        return batch.max(axis=0)

    def subgradient(self, batch: Array) -> Array:
        return indicate_top(batch)

    def prox(self, batch: Array, step: Array) -> Array:
        return np.minimum(batch, simplex_threshold(batch, step))

    def conjugate(self, dual: Array) -> Array:
        return capped_simplex_indicator(dual, 1.0)

    def entry_range(self, level: Array, size: int) -> tuple[None, Array]:
        return None, level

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
        subgradients = np.empty(batch.shape)
        weights = self.ranked_weights(len(batch))[:, None]
        np.put_along_axis(subgradients, np.argsort(-batch, axis=0), weights, axis=0)
        return subgradients


@dataclass(frozen=True)
class SumLargest(_SortedSum, Levelled):
    """The sum of the `count` largest entries; a fraction counts the next entry in part."""

    count: float
    name = "sum of largest"
    decomposes_in_place = has_roots = True
    subgradient_range = (0.0, 1.0)

    @property
    def subgradient_sum(self) -> float:  # type: ignore[override]
        return self.count

    def ranked_weights(self, size: int) -> Array:
        return np.clip(self.count - np.arange(size), 0.0, 1.0)

    def prox(self, batch: Array, step: Array) -> Array:
        return self.warm_prox(batch, step, np.full(batch.shape[1], np.nan))

    def warm_prox(self, batch: Array, step: Array, roots: Array) -> Array:
        roots[:] = capped_threshold(batch, step, self.count, roots)
        return np.maximum(np.minimum(batch, roots), batch - step)

    def conjugate(self, dual: Array) -> Array:
        return capped_simplex_indicator(dual, self.count)

    def at_level(self, dual: Array) -> Array:
        return super().at_level(dual) & (np.abs(dual) < 1 - 1e-10)

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        level, excess = form.variable(top.shape), form.variable(arg.shape)
        Pos().lower_entries(form, arg - level, excess)
        form.at_most(level * self.count + excess.sum_rows(), top)

    def decomposed(self, form: ConeForm, arg: Affine) -> tuple[Affine, Function, Affine]:
        level = form.variable(arg.shape[1:])
        return level * self.count, Pos(), arg - level


@dataclass(frozen=True)
class DotSort(_SortedSum):
    """The sorted entries times `weights`, which descend and are as many as the entries."""

    weights: tuple[float, ...]
    name = "sorted dot product"

    def ranked_weights(self, size: int) -> Array:
        return self._weights

    @cached_property
    def _weights(self) -> Array:
        return np.array(self.weights)

    @property
    def subgradient_range(self) -> tuple[float, float]:  # type: ignore[override]
        return self.weights[-1], self.weights[0]

    def typical_subgradient(self, size: int, movable: int | None) -> float:
        return float(np.sqrt(np.mean(self._weights**2)))

    def prox(self, batch: Array, step: Array) -> Array:
        # The order is kept, so it is an isotonic regression of the sorted entries less their pull.
        point = np.empty(batch.shape)
        for column, order in enumerate(np.argsort(-batch, axis=0).T):
            pulled = batch[order, column] - step[0, column] * self._weights
            point[order, column] = isotonic_regression(pulled, increasing=False).x
        return point

    def prox_cost(self, size: int) -> float:
        return 30_000 + 60.0 * size

    def conjugate(self, dual: Array) -> Array:
        # The subgradients are the vectors that the weights majorise.
        excess = np.cumsum(np.sort(dual, axis=0)[::-1] - self._weights[:, None], axis=0)
        rounding = ROUNDING * np.abs(self._weights).sum()
        return np.where((excess.max(axis=0) <= rounding) & (excess[-1] >= -rounding), 0.0, np.inf)

    def dual_bounds(self, dual: Array) -> tuple[Array, Array]:
        return dual, dual

    def lower(self, form: ConeForm, arg: Affine, top: Affine) -> None:
        weights, counts = np.unique(self.weights, return_counts=True)
        if weights.size > np.log2(len(self.weights)) ** 2:
            sums = _through_a_sorting_network(form, arg) * self._weights[:, None]
            form.at_most(sums.sum_rows(), top)
            return
        # The dual of assigning the weights to the entries.
        by_entry = form.variable(arg.shape)
        by_weight = form.variable((weights.size, 1, arg.shape[1]))
        form.at_most(arg * weights[:, None, None], by_entry + by_weight)
        total = (by_weight * counts[:, None, None]).reshape((weights.size, -1)).sum_rows()
        form.at_most(by_entry.sum_rows() + total, top)


def _through_a_sorting_network(form: ConeForm, wires: Affine) -> Affine:
    """Rows that majorise those of `wires`, and can be those sorted, in n log² n constraints.

    It is Batcher's odd-even merge sort, in which a comparator may raise its larger output at the
    expense of the smaller.
    """
    size, every = wires.shape[0], np.arange(wires.shape[0])
    for run in (1 << power for power in range((size - 1).bit_length())):
        for stride in (run >> power for power in range(run.bit_length())):
            first = every[stride % run : size - stride]
            first = first[(first - stride % run) % (2 * stride) < stride]
            first = first[first // (2 * run) == (first + stride) // (2 * run)]
            upper, lower = wires[first], wires[first + stride]
            high, low = form.variable(upper.shape), form.variable(upper.shape)
            form.at_most(upper, high)
            form.at_most(lower, high)
            form.equal(high + low, upper + lower)
            places = every.copy()
            places[np.append(first, first + stride)] = size + np.arange(2 * first.size)
            wires = stack([wires, high, low])[places]
    return wires
