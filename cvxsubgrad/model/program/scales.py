"""The size that a Program's own data gives each slot, for judging what is as good as zero.

Sizes spread outward from the constants. An entry of a constraint or of a function's argument has
the size of its constant, and a slot the least size at which it would matter to such an entry:

    slot = min (entry / |coefficient|),    entry without a constant = max (|coefficient| · slot)

So they change with the user's units exactly as the slots do. Constants that push the variables
away from zero spread first, since a bound that is slack there may stand for infinity. Noise does
not spread at all.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...atoms.functions.base import Function
from ...linalg.affine import Affine, concatenate
from ...linalg.arrays import ROUNDING, Array, distinct
from .constants import FAINT, SMALL, Constants, activity
from .program import Program

# Slots further than this from every constant are sized like those that no constant reaches.
_MOST_HOPS = 3000
# The share of its variables' own size that an entry without a constant has at least.
_LEAST_SHARE = 1e-2


class Scales:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._moves: dict[tuple[float, float], Array] = {}
        self._limits: dict[int, tuple[Array, Array]] = {}

    @cached_property
    def constants(self) -> Constants:
        return Constants(self.program)

    @cached_property
    def variables(self) -> Array:
        return self._spread_from(self.data)

    def _spread_from(self, sizes: Callable[[Affine], Array]) -> Array:
        with np.errstate(all="ignore"):
            return _Spread(self.program, self.constants).sizes(sizes)[: self.program.size]

    @cached_property
    def _unsuspected(self) -> Array:
        """The slots' sizes by the constants that cannot be noise."""
        suspects = self.constants.suspects
        sizes = self._spread_from(lambda part: np.abs(part.offset) * ~suspects(part))
        return _slot_moves(self.program, sizes, 1.0, lambda part: np.abs(part.offset))

    def data(self, entries: Affine) -> Array:
        """`|constant|` of each entry, or zero where that is noise."""
        sizes = np.abs(entries.offset)
        if not self.constants.has_suspects:
            return sizes
        terms = activity(entries, self._unsuspected)
        most = np.maximum(np.minimum(FAINT * terms, SMALL), ROUNDING * terms)
        most[terms == 0] = self.constants.most_alone
        return np.where(self.constants.suspects(entries) & (sizes <= most), 0.0, sizes)

    @cached_property
    def noise(self) -> Array | None:
        """The size of the noise in each multiplier's entry; None if there is none."""
        if not (self.program.multiplier_count and self.constants.has_suspects):
            return None
        found = [(np.abs(part.offset) - self.data(part)).ravel() for part in self._constraints]
        return np.concatenate(found) if any(part.any() for part in found) else None

    @property
    def _constraints(self) -> list[Affine]:
        return [self.program.rows, *(block.arg for block in self.program.cones)]

    def moves(self, share: float, most: float = np.inf) -> Array:
        """How far each slot moves if variables and constants move by this share of their size,
        and no argument of a function by more than `most`."""
        if (share, most) not in self._moves:
            sizes = share * self.variables
            self._moves[share, most] = _slot_moves(self.program, sizes, share, self.data, most)
        return self._moves[share, most]

    def carried(self, moves: Array) -> Array:
        """How far the values of functions and products move with these moves of the variables."""
        slots = _slot_moves(self.program, moves, 0.0, lambda part: np.zeros(part.shape))
        slots[: moves.size] = 0.0
        return slots

    def objective(self, share: float) -> float:
        """How far the objective moves then."""
        entries = self.program.objective
        return float(activity(entries, self.moves(share))[0] + share * abs(entries.offset[0]))

    def objective_parts(self, share: float) -> Array:
        """The same for its linear part and for each function. A far origin makes sizes large and
        says nothing of what is small, so no argument moves by more than 1."""
        entries, program = self.program.objective, self.program
        part_of = np.zeros(program.width, dtype=np.intp)
        for number, (_, stage) in enumerate(program.functions, 1):
            part_of[stage.out] = number
        moves, owners = self.moves(share, 1.0)[entries.cols], part_of[entries.cols]
        terms = np.abs(entries.vals) * np.where(owners, moves, np.minimum(moves, 1.0))
        parts: Array = np.bincount(owners, terms)
        parts = parts[parts > 0] if parts.any() else np.zeros(1)
        return parts + min(share, ROUNDING) * abs(entries.offset[0])

    def of_entries(self, entries: Affine) -> tuple[Array, Array]:
        """The least and the greatest size of each entry of one of the Program's own maps.

        Both are its constant. Without one, they are a hundredth of its least term and the sum of
        its terms, with the slots at their own sizes.
        """
        if id(entries) not in self._limits:
            least, data = np.full(entries.size, np.inf), self.data(entries)
            terms = np.abs(entries.vals) * self.moves(_LEAST_SHARE)[entries.cols]
            np.minimum.at(least, entries.rows, np.where(terms > 0, terms, np.inf))
            # Where there is nothing but noise, it is rounding beside the entry's size.
            alone = np.abs(entries.offset) / ROUNDING
            least = np.where(np.isfinite(least := least.reshape(entries.shape)), least, alone)
            most = np.maximum(activity(entries, self.moves(1.0)), least)
            self._limits[id(entries)] = np.where(data, data, least), np.where(data, data, most)
        return self._limits[id(entries)]

    @cached_property
    def of_constraints(self) -> Array:
        """The greatest size of each multiplier's entry."""
        return np.concatenate([self.of_entries(part)[1].ravel() for part in self._constraints])


def _slot_moves(
    program: Program,
    of_variables: Array,
    share: float,
    data: Callable[[Affine], Array],
    most: float = np.inf,
) -> Array:
    """`share` is that of the constants, whose sizes `data` gives."""
    moves = np.zeros(program.width)
    moves[: program.size] = of_variables
    for stage in program.stages:
        action, carried = stage.action, activity(stage.arg, moves)
        if not isinstance(action, Function):
            moves[stage.out] = action.absolute().apply(carried.ravel())
            continue
        moved = np.minimum(np.where(constants := data(stage.arg), share * constants, carried), most)
        # A constant that may stand for infinity counts only as far as the variables reach.
        np.minimum(moved, carried, out=moved, where=action.idle_constants(stage.arg.offset))
        with np.errstate(all="ignore"):
            changes = action.variation(moved)
        if (action.degree or 0) <= 1:
            # A constant that a far variable cancels must not pass through exp, or a steep ratio.
            changes = np.minimum(changes, moved.sum(axis=0))
        # The likes of a logarithm have no value at the origin, and a unit of their own.
        moves[stage.out] = np.where(changes > 0, changes, share * (action.degree is None))
    return moves


class _Spread:
    """A breadth-first search between entries and slots. Zero stands for a size not yet known."""

    def __init__(self, program: Program, constants: Constants) -> None:
        self.program, self.constants, parts = program, constants, constants.parts
        self.by_entry = entries = concatenate(parts).map_numbers(np.abs)
        self.by_slot = entries.by_slots(program.width)
        self.entries, self.slots = np.zeros(entries.size), np.zeros(program.width)
        ends = np.cumsum([part.size for part in parts])
        views = [
            self.entries[end - part.size : end].reshape(part.shape)
            for end, part in zip(ends, parts)
        ]
        self.cones, self.args = views[1 : 1 + len(program.cones)], views[1 + len(program.cones) :]
        self._spent_entries, self._spent_slots = self.entries > 0, self.slots > 0

    def sizes(self, data: Callable[[Affine], Array]) -> Array:
        """`data` gives the size of each constant."""
        parts = list(zip(self.constants.parts, self.constants.idle))
        self.entries[:] = given = np.concatenate([data(part).ravel() for part, _ in parts])
        is_slack = np.concatenate([np.broadcast_to(idle, p.shape).ravel() for p, idle in parts])
        self._fill_arguments(lambda function: function.bend)
        self.entries[is_slack] = 0.0
        if not self._spread():
            np.copyto(self.entries, given, where=is_slack & (self.entries == 0))
            if not self._spread():
                # With no constant to go by, one scale is as good as another.
                self._fill_arguments(lambda function: 1.0)
                self._spread()
        return np.where(self.slots > 0, self.slots, 1.0)

    def _fill_arguments(self, size: Callable[[Function], float]) -> None:
        for stage, arg in zip(self.program.stages, self.args):
            if isinstance(stage.action, Function):
                arg[arg == 0] = size(stage.action)

    def _spread(self) -> bool:
        """True once every variable has a size."""
        variables = self.slots[: self.program.size]
        while True:
            self._through_coefficients()
            if variables.all():
                return True
            known = np.count_nonzero(self.slots) + np.count_nonzero(self.entries)
            self._through_stages()
            if np.count_nonzero(self.slots) + np.count_nonzero(self.entries) == known:
                return False

    def _through_coefficients(self) -> None:
        entries = np.flatnonzero((self.entries > 0) & ~self._spent_entries)
        slots = np.flatnonzero((self.slots > 0) & ~self._spent_slots)
        for _ in range(_MOST_HOPS):
            lines, near, gains = _neighbours(self.by_entry, entries)
            reached = _settle(self.slots, near, self.entries[lines] / gains, np.minimum)
            lines, near, gains = _neighbours(self.by_slot, np.concatenate([slots, reached]))
            entries = _settle(self.entries, near, self.slots[lines] * gains, np.maximum)
            slots = slots[:0]
            if not entries.size:
                break
        self._spent_entries, self._spent_slots = self.entries > 0, self.slots > 0

    def _through_stages(self) -> None:
        for batch in self.cones:
            np.copyto(batch, batch.max(axis=0), where=batch == 0)
        for stage, arg in zip(self.program.stages, self.args):
            action, out = stage.action, self.slots[stage.out]
            if isinstance(action, Function):
                if (degree := action.degree or 0.0) > 0:
                    np.copyto(arg, (out / len(arg)) ** (1 / degree), where=arg == 0)
                if arg.any() and not out.all():
                    np.copyto(out, action.variation(arg) * arg.any(axis=0), where=out == 0)
            elif out.any() and not arg.all():
                rates = action.absolute().adjoint(np.where(out > 0, 1 / out, 0.0))
                np.copyto(arg, np.count_nonzero(out) / rates, where=(arg == 0) & (rates > 0))
            elif arg.any() and not out.all():
                np.copyto(
                    out, action.absolute().apply(arg) / np.count_nonzero(arg) ** 0.5, where=out == 0
                )


def _neighbours(graph: Affine, lines: Array) -> tuple[Array, Array, Array]:
    """`Affine.take` in few calls, since a chain of equations takes thousands of hops."""
    counts = graph.counts[lines]
    at = (graph.starts[lines] - counts.cumsum() + counts).repeat(counts)
    at += np.arange(at.size)
    return lines.repeat(counts), graph.cols[at], graph.vals[at]


def _settle(sizes: Array, owners: Array, offers: Array, choose: np.ufunc) -> Array:
    """Give each owner that has no size the least or greatest offer. Returns those owners."""
    is_new = (sizes[owners] == 0) & (offers > 1e-150) & (offers < 1e150)
    owners, offers = owners[is_new], offers[is_new]
    sizes[owners] = offers
    choose.at(sizes, owners, offers)
    return distinct(owners)
