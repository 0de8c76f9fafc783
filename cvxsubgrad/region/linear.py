"""The linear constraints of a Program as explicit limits and rows, however they were spelled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..functions.maxima import Max, Pos
from ..functions.norms import NormInf
from ..program.affine import Affine, concatenate
from ..program.program import Program
from ..program.sublevels import sublevels
from ..sets.box import Box

_MOST_ENTRIES = 3e7


@dataclass(frozen=True)
class LinearRows:
    """`x` in `box` and `lower <= matrix @ x <= upper`, with rows of unit length."""

    matrix: SparseMatrix
    lower: Array
    upper: Array
    box: Box

    def part(self, rows: Array, columns: Array) -> LinearRows:
        box = Box(self.box.lower[columns], self.box.upper[columns])
        return LinearRows(self.matrix[rows][:, columns], self.lower[rows], self.upper[rows], box)

    @cached_property
    def _with_limits(self) -> tuple[SparseMatrix, Array, Array]:
        rows = sp.vstack([self.matrix, sp.eye_array(self.matrix.shape[1])], format="csr")
        return rows, np.append(self.lower, self.box.lower), np.append(self.upper, self.box.upper)

    @cached_property
    def equations(self) -> tuple[SparseMatrix, Array]:
        rows, lower, upper = self._with_limits
        return rows[lower == upper], upper[lower == upper]

    @cached_property
    def inequalities(self) -> tuple[SparseMatrix, Array]:
        """`G, h` with `Gx <= h`, limits included."""
        rows, lower, upper = self._with_limits
        above, below = np.isfinite(upper) & (lower != upper), np.isfinite(lower) & (lower != upper)
        sides = sp.vstack([rows[above], -rows[below]], format="csr")
        return sides, np.append(upper[above], -lower[below])


class LinearSystem:
    """`rows` states those of the `chosen` rows of the Program that `covers` marks."""

    def __init__(self, program: Program, chosen: Array) -> None:
        plain = np.flatnonzero(chosen & ~program.curved_entries(program.rows))
        parts = [(program.rows.take(plain), plain), *_polyhedral_sublevels(program, chosen)]
        rows = concatenate([entries for entries, _ in parts])
        sources = np.concatenate([source for _, source in parts])
        if program.linear_map(rows).entries > _MOST_ENTRIES:
            explicit = np.bincount(rows.rows, rows.cols >= program.size, rows.size) == 0
            explicit &= ~np.isin(sources, sources[~explicit])
            rows, sources = rows[explicit], sources[explicit]
        matrix = sp.csr_array(program.linear_map(rows).sparse())
        matrix.eliminate_zeros()
        matrix.sort_indices()
        counts, upper = np.diff(matrix.indptr), -rows.offset
        lower = np.where(program.is_equality[sources], upper, -np.inf)
        self.covers = np.zeros(program.rows.size, dtype=bool)
        self.covers[sources] = True
        self.covers[sources[(counts == 0) & ((upper < -1e-12) | (lower > 1e-12))]] = False
        #: Each explicit row before merging: its row in the Program, and one of its variables.
        self.sources = sources[counts > 0]
        self.anchors = matrix.indices[matrix.indptr[:-1][counts > 0]]
        self._normalise(matrix[counts > 0], lower[counts > 0], upper[counts > 0])

    def _normalise(self, matrix: SparseMatrix, lower: Array, upper: Array) -> None:
        lead, lone = matrix.data[matrix.indptr[:-1]], np.diff(matrix.indptr) == 1
        norms = np.where(lone, lead, np.sign(lead) * np.sqrt(matrix.power(2).sum(axis=1)))
        low, high = np.sort([lower / norms, upper / norms], axis=0) + 0.0
        box = Box(*_tightest(self.anchors[lone], low[lone], high[lone], matrix.shape[1]))
        unit = (sp.diags_array(1 / norms[~lone]) @ matrix[~lone]).tocsr()
        # Parallel rows, such as the two sides of a slab, agree on random probes.
        probes = np.random.default_rng(0).uniform(1, 2, (unit.shape[1], 2))
        _, first, group = np.unique(
            np.round(unit @ probes, 12), axis=0, return_index=True, return_inverse=True
        )
        limits = _tightest(group.ravel(), low[~lone], high[~lone], first.size)
        self.rows = LinearRows(unit[first], *limits, box)


def _tightest(group: Array, low: Array, high: Array, size: int) -> tuple[Array, Array]:
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(lower, group, low)
    np.minimum.at(upper, group, high)
    touching = np.abs(lower - upper) < 1e-14 * np.abs(upper)
    return np.where(touching, upper, lower), upper


def _polyhedral_sublevels(program: Program, chosen: Array) -> Iterator[tuple[Affine, Array]]:
    """Nonpositive rows for the likes of `abs(v) <= c` and `max(v) <= c`, with their sources."""
    for found in sublevels(program):
        function, size = found.function, found.stage.arg.shape[0]
        flat = program.curved_entries(found.stage.arg).sum(axis=0) == 0
        possible = (found.levels >= 0) | isinstance(function, Max)
        found = found.only(chosen[found.rows] & flat[found.columns] & possible)
        arg, sources = found.stage.arg[:, found.columns], np.tile(found.rows, size)
        if isinstance(function, Max | Pos):
            yield arg.shifted(-found.levels), sources
        elif (ball := function.sublevel(found.levels)) and (size == 1 or ball[0] == NormInf()):
            yield arg.shifted(-ball[1]), sources
            yield (-arg).shifted(-ball[1]), sources
