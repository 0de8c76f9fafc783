"""Folds variables that only stand for a maximum back into atoms.

A variable t with a cost, which only rows `t >= aᵢ` read, equals `max aᵢ` at an optimum. The rows'
multipliers are then the atom's subgradient, times that cost.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...atoms.functions.base import Function
from ...atoms.functions.maxima import Max, Pos
from ...atoms.functions.norms import Norm1, NormInf
from ...linalg.affine import Affine
from ...linalg.arrays import Array
from ...linalg.fingerprints import fingerprints, opposite_pairs
from .draft import Draft, outputs
from .postsolve import Rewrite, Slots

#: A sum keeps the digits of a part that is at most this much smaller than another.
LIKE_SIZES = 1e3
# Each length of maximum is a term of its own, with its own overhead in every step.
_MOST_LENGTHS = 4


@dataclass(frozen=True)
class _Lines:
    """Row `rows[i]` is `±variables[owners[i]] >= entries[i]` times `factors[i]`. Owners ascend."""

    variables: Array
    owners: Array
    rows: Array
    entries: Affine
    factors: Array


def fold_maxima(draft: Draft) -> None:
    if (lines := _find_lines(draft)) is None:
        return
    folding = _Folding(draft, lines)
    folding.fold_single_rows()
    for fold in (folding.fold_norms, folding.fold_hinges, folding.fold_the_rest):
        if folding.is_open.any():
            fold()
    folding.finish()


def _find_lines(draft: Draft) -> _Lines | None:
    if not (fits := draft.is_variable & (draft.cost != 0)).any() or draft.is_equality.all():
        return None
    rows, uses = draft.rows, draft.uses
    fits &= (uses.beside_rows == 0) & (uses.rows > 0)
    if fits.any():
        fits[rows.cols[draft.is_equality[rows.rows]]] = False
    if not fits.any():
        return None
    at = np.flatnonzero(fits[rows.cols])
    is_against = rows.vals[at] * draft.cost[rows.cols[at]] > 0
    fits[rows.cols[at[is_against]]] = False
    if not (at := at[fits[rows.cols[at]]]).size:
        return None
    # A row goes to the variable with the fewest rows. One with many must have them to itself.
    row, slot = rows.rows[at], rows.cols[at]
    rank, best = uses.rows[slot].astype(np.intp) * draft.width + slot, np.full(rows.size, 1 << 62)
    np.minimum.at(best, row, rank)
    is_shared = (np.bincount(row)[row] > 1) & (uses.rows[slot] > 3)
    fits[slot[(best[row] != rank) | is_shared]] = False
    at = at[fits[slot]]
    at = at[rows.cols[at].argsort(kind="stable")]
    if not at.size:
        return None
    variables, owners = np.unique(rows.cols[at], return_inverse=True)
    factors, own = np.abs(rows.vals[at]), rows.take(rows.rows[at])
    entries = own.only(own.cols != variables[owners][own.rows]) * (1 / factors)
    return _Lines(variables, owners, rows.rows[at], entries, factors)


class _Folding:
    def __init__(self, draft: Draft, lines: _Lines) -> None:
        self.draft, self.lines, entries = draft, lines, lines.entries
        self.weights, self.counts = np.abs(draft.cost[lines.variables]), np.bincount(lines.owners)
        self._weight_terms = draft.cost_terms[lines.variables]
        self.starts = self.counts.cumsum() - self.counts
        # Two lines through functions would be subtracted, which convexity does not allow.
        is_curved = np.bincount(lines.owners, draft.curved_entries(entries)) > 0
        self.is_barred = is_curved & (self.counts > 1)
        self.is_open = ~self.is_barred
        self.names: Counter[str] = Counter()
        # Line `at` has the share `constant + slope · dual`, or its positive part, of a multiplier.
        self._shares: list[tuple[Array, Array, Array, Array]] = []
        self._constants = np.zeros(entries.size)

    def _fold(self, owners: Array, function: Function, arg: Affine) -> Array:
        """Returns where the argument's duals go."""
        stage = self.draft.apply(function, arg)
        self.draft.charge(outputs(stage), self.weights[owners])
        self.is_open[owners] = False
        self.names[function.name] += owners.size
        return self.draft.targets_of(stage)

    def _charge(self, owners: Array, at: Array) -> None:
        entries = self.lines.entries.take(at)
        self.draft.charge(entries, self.weights[owners], self._weight_terms[owners])

    def _share(self, at: Array, targets: Array, slope: float, floor: float = -np.inf) -> None:
        parts = at, targets, np.full(at.shape, slope), np.full(at.shape, floor)
        self._shares.append(tuple(part.ravel() for part in parts))  # type: ignore[arg-type]

    def fold_single_rows(self) -> None:
        if (owners := np.flatnonzero(self.counts == 1)).size:
            self._charge(owners, self.starts[owners])
            self._constants[self.starts[owners]], self.is_open[owners] = self.weights[owners], False
            self.names["tight row"] += owners.size

    def fold_norms(self) -> None:
        """Lines that come in opposite pairs, beside any constants that are not positive."""
        entries, owners = self.lines.entries, self.lines.owners
        prints = fingerprints(entries.rows, entries.cols + 1, entries.vals, entries.size)
        prints += fingerprints(
            entries.positions, 0 * entries.positions, entries.offset, entries.size
        )
        first, second = opposite_pairs(prints * (entries.counts > 0), owners)
        pairs = np.bincount(owners[first], minlength=self.counts.size)
        idle = np.bincount(owners, (entries.counts == 0) & (entries.offset <= 0))
        fits = self.is_open & (pairs > 0) & (2 * pairs + idle == self.counts)
        for size in _commonest(pairs[fits]):
            function, chosen = Norm1() if size == 1 else NormInf(), fits & (pairs == size)
            if not self.draft.keeps(function):
                continue
            # Which of a pair comes first is by chance, and order makes a matrix easier to read.
            both = np.sort([first[chosen[owners[first]]], second[chosen[owners[first]]]], axis=0)
            up, down = both[:, both[0].argsort()].reshape(2, -1, size).swapaxes(1, 2)
            targets = self._fold(np.flatnonzero(chosen), function, entries.take(up))
            self._share(up, targets, 1.0, 0.0)
            self._share(down, targets, -1.0, 0.0)

    def fold_hinges(self) -> None:
        """`max(a, b) = a + pos(b - a)`, where that loses none of b's digits."""
        entries = self.lines.entries
        for swap in (0, 1):
            owners = np.flatnonzero(self.is_open & (self.counts == 2))
            base, other = self.starts[owners] + swap, self.starts[owners] + 1 - swap
            fits = _is_dominated(entries.take(base), entries.take(other))
            if fits.any():
                owners, base, other = owners[fits], base[fits], other[fits]
                arg = (entries.take(other) - entries.take(base)).reshape((1, -1))
                targets = self._fold(owners, Pos(), arg)
                self._charge(owners, base)
                self._constants[base] = self.weights[owners]
                self._share(other, targets, 1.0)
                self._share(base, targets, -1.0)

    def fold_the_rest(self) -> None:
        for size in _commonest(self.counts[self.is_open]):
            if self.draft.keeps(Max()):
                owners = np.flatnonzero(self.is_open & (self.counts == size))
                at = self.starts[owners] + np.arange(size)[:, None]
                self._share(at, self._fold(owners, Max(), self.lines.entries.take(at)), 1.0)

    def finish(self) -> None:
        draft, lines, is_done = self.draft, self.lines, ~self.is_open & ~self.is_barred
        if not is_done.any():
            return
        mine, variables = np.flatnonzero(is_done[lines.owners]), lines.variables[is_done]
        reading, signs = draft.reading(lines.entries.take(mine)), np.sign(draft.cost[variables])
        counts, weights, constants = self.counts[is_done], self.weights[is_done], self._constants
        starts, targets = counts.cumsum() - counts, draft.row_targets[lines.rows[mine]]
        shares, factors = self._shares, lines.factors[mine]
        is_paired = np.zeros(constants.size, dtype=bool)
        for at, _, _, floors in shares:
            is_paired[at] = floors == 0
        is_paired = is_paired[mine]
        paired = np.maximum(np.add.reduceat(is_paired * 1.0, starts), 1.0)
        draft.drop_rows(lines.rows[mine])
        draft.eliminate(variables)

        def primal(slots: Slots) -> None:
            slots.values[variables] = signs * np.maximum.reduceat(
                slots.read_upward(reading), starts
            )

        def dual(multipliers: Array, objective: float) -> None:
            own = objective * constants
            for at, sources, slopes, floors in shares:
                own[at] += np.maximum(slopes * multipliers[sources], floors)
            own = np.maximum(own[mine], 0.0)
            # At a norm's kink, opposite rows share what its subgradient leaves of the cost.
            spare = np.maximum(objective * weights - np.add.reduceat(own, starts), 0.0)
            multipliers[targets] = (own + is_paired * (spare / paired).repeat(counts)) / factors

        kinds = ", ".join(f"{count} × {name}" for name, count in self.names.items())
        draft.record(
            Rewrite("epigraph", f"{variables.size} variables became {kinds}", primal, dual)
        )


def _commonest(sizes: Array) -> list[int]:
    totals = np.bincount(sizes, sizes)
    return [int(size) for size in totals.argsort()[::-1][:_MOST_LENGTHS] if totals[size]]


def _is_dominated(small: Affine, large: Affine) -> Array:
    """Whether each number of an entry stands beside one that is not far smaller."""
    excess = (small.map_numbers(np.abs) - large.map_numbers(np.abs) * LIKE_SIZES).coalesced()
    return (np.bincount(excess.rows, excess.vals > 0, excess.size) == 0) & (excess.offset <= 0)
