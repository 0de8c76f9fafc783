"""Cuts terms into slices, so that all the work on one stays in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenspace import LEAST_SIDE, Eigenspace
from ..model.split_form.term import Term


class TermSlice:
    """The entries `key` of a term's batch, on which its prox can act alone."""

    def __init__(self, term: Term, key: tuple[slice, slice] = np.s_[:, :]) -> None:
        self.term, self.key, self.space = term, key, None
        if term.function.matrix_side(term.shape[0]) >= LEAST_SIDE and term.shape[1] == 1:
            self.space = Eigenspace()
        self.scale, self.shift = (None if a is None else a[key] for a in (term.scale, term.shift))
        self.function = term.function.sliced(lambda data: np.broadcast_to(data, term.shape)[key])

    def of(self, vector: Array, first: int = 0) -> Array:
        """The slice's view of a vector that leaves out the entries before `first`."""
        where = self.term.where
        return vector[where.start - first : where.stop - first].reshape(self.term.shape)[self.key]

    @cached_property
    def _roots(self) -> Array:
        return np.full(len(range(self.term.shape[1])[self.key[1]]), np.nan)

    @cached_property
    def _gain(self) -> Array | None:
        gain = None if self.term.weight is None else self.term.weight[self.key[1]]
        return gain if self.scale is None else self.scale**2 * (1.0 if gain is None else gain)

    def steps(self, inverse: Array) -> Array:
        """`Term.steps`, from this slice of the metric's inverse."""
        return inverse if self._gain is None else inverse * self._gain

    def prox(self, before: Array, steps: Array) -> Array:
        """The answer may be `before` itself."""
        batch = before if self.scale is None else before * self.scale
        batch = batch if self.shift is None else batch + self.shift
        if self.function.has_roots:
            point = self.function.warm_prox(batch, steps, self._roots)
        elif self.space is None:
            point = self.function.prox(batch, steps)
        else:
            point = self.function.tracked_prox(batch, steps, self.space)
        point = point if self.shift is None else point - self.shift
        return point if self.scale is None else point / self.scale


def slices_of(term: Term, entries: int) -> Iterator[TermSlice]:
    size, count = term.shape
    if count > 1 or not term.function.separable:
        step = max(entries // size, 1)
        return (TermSlice(term, np.s_[:, first : first + step]) for first in range(0, count, step))
    return (TermSlice(term, np.s_[at : at + entries, :]) for at in range(0, size, entries))
