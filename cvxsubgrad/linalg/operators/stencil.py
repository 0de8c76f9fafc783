"""Recognises sparse maps that apply a few fixed taps all over a line or a grid.

Differences and short convolutions are of this kind. As sums of shifted slices they need no indices,
and run several times faster than a sparse product.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..affine import Affine
from ..arrays import Array

LEAST_ROWS, _SHORTEST_LINE = 5000, 32
_MOST_PATCHES, _MOST_TAPS = 8, 9


@dataclass(frozen=True)
class _Patch:
    """Entry `(i, j)` of these rows is `Σ gain · vector[first + i · stride + j]` over the taps."""

    rows: slice
    shape: tuple[int, int]
    stride: int
    taps: list[tuple[int, float]]

    def window(self, vector: Array, first: int) -> Array:
        return np.ndarray(self.shape, float, vector, 8 * first, (8 * self.stride, 8))


class Stencil:
    def __init__(self, patches: list[_Patch], shape: tuple[int, int]) -> None:
        self.patches, self.shape = patches, shape

    def dot(self, vector: Array) -> Array:
        vector, product = np.ascontiguousarray(vector, dtype=float), np.empty(self.shape[0])
        for patch in self.patches:
            out, ((first, gain), *rest) = product[patch.rows].reshape(patch.shape), patch.taps
            if gain == 1 and rest and rest[0][1] == -1:
                np.subtract(patch.window(vector, first), patch.window(vector, rest.pop(0)[0]), out)
            else:
                np.multiply(patch.window(vector, first), gain, out)
            for first, gain in rest:
                _add_multiple(out, gain, patch.window(vector, first))
        return product

    def adjoint(self, vector: Array) -> Array:
        total = np.zeros(self.shape[1])
        for patch in self.patches:
            for first, gain in patch.taps:
                part = vector[patch.rows].reshape(patch.shape)
                _add_multiple(patch.window(total, first), gain, part)
        return total


def _add_multiple(total: Array, gain: float, part: Array) -> None:
    if gain == -1:
        total -= part
    else:
        total += part if gain == 1 else gain * part


def find_stencil(linear: Affine, width: int) -> Stencil | None:
    """The map as a stencil, if its rows fall into a few patches that each repeat one row."""
    if linear.size < LEAST_ROWS or linear.vals.size > _MOST_TAPS * linear.size:
        return None
    patches: list[_Patch] = []
    while len(patches) < _MOST_PATCHES:
        patch = _patch_from(linear, patches[-1].rows.stop if patches else 0)
        if patch is None:
            break
        patches.append(patch)
        if patch.rows.stop == linear.size:
            return Stencil(patches, (linear.size, width))
    return None


def _leading(flags: Array) -> int:
    """How many are true before the first that is false."""
    return flags.size if flags.all() else int(flags.argmin())


def _patch_from(linear: Affine, row: int) -> _Patch | None:
    taps, start = int(linear.counts[row]), int(linear.starts[row])
    if not 0 < taps <= _MOST_TAPS:
        return None
    count = _leading(linear.counts[row:] == taps)
    span = slice(start, start + count * taps)
    cols, vals = linear.cols[span].reshape(count, taps), linear.vals[span].reshape(count, taps)
    firsts = cols[:, 0] - cols[0, 0]
    for tap in range(taps):
        repeats = (vals[:count, tap] == vals[0, tap]) & (
            cols[:count, tap] - cols[0, tap] == firsts[:count]
        )
        count = _leading(repeats)
    line = _leading(firsts[:count] == np.arange(count))
    stride, lines = line, 1
    if count >= 2 * line >= 2 * _SHORTEST_LINE and firsts[line] >= line:
        stride, grid = int(firsts[line]), firsts[: count // line * line].reshape(-1, line)
        expected = stride * np.arange(len(grid))[:, None] + np.arange(line)
        lines = _leading((grid == expected).all(axis=1))
    ordered = sorted(zip(cols[0].tolist(), vals[0].tolist()), key=lambda tap: -tap[1])
    return _Patch(slice(row, row + lines * line), (lines, line), stride, ordered)
