"""Cuts terms into blocks, so that all the work on one stays in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..eigenspace import LEAST_SIDE, Eigenspace
from ..functions.base import Separable
from ..sets.ball import Ball
from ..sets.box import Box
from .term import Term

_BLOCK_ENTRIES = 1 << 15


class Block:
    """The entries `key` of a term's batch, on which its prox can act alone."""

    def __init__(self, term: Term, key: tuple[slice, slice] = np.s_[:, :]) -> None:
        self.term, self.key, self.space = term, key, None
        if term.function.matrix_side(term.shape[0]) >= LEAST_SIDE and term.shape[1] == 1:
            self.space = Eigenspace()
        self.scale, self.shift = (None if a is None else a[key] for a in (term.scale, term.shift))
        self.function = function = term.function
        if isinstance(function, Box):
            limits = (np.broadcast_to(a, term.shape)[key] for a in (function.lower, function.upper))
            self.function = Box(*limits)
        elif isinstance(function, Ball):
            self.function = Ball(function.norm, function.radius[key[1]])

    def of(self, vector: Array, first: int = 0) -> Array:
        """The block's view of a vector that leaves out the entries before `first`."""
        where = self.term.where
        return vector[where.start - first : where.stop - first].reshape(self.term.shape)[self.key]

    def prox(self, before: Array, steps: Array) -> Array:
        """The answer may be `before` itself."""
        batch = before if self.scale is None else before * self.scale
        batch = batch if self.shift is None else batch + self.shift
        if self.space is None:
            point = self.function.prox(batch, steps)
        else:
            point = self.function.tracked_prox(batch, steps, self.space)
        point = point if self.shift is None else point - self.shift
        return point if self.scale is None else point / self.scale


def blocks_of(term: Term) -> Iterator[Block]:
    size, count = term.shape
    if count > 1 or not isinstance(term.function, Separable):
        step = max(_BLOCK_ENTRIES // size, 1)
        return (Block(term, np.s_[:, first : first + step]) for first in range(0, count, step))
    step = _BLOCK_ENTRIES
    return (Block(term, np.s_[first : first + step, :]) for first in range(0, size, step))
