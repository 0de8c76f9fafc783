"""Decides what each function and constraint of a Program becomes in the split view."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...atoms.ball import Ball
from ...atoms.cone_form import ConeForm
from ...atoms.convex import Convex
from ...atoms.functions.base import Function
from ...atoms.functions.quadratic_form import QuadraticForm
from ...atoms.sets.box import Box
from ...linalg import thin
from ...linalg.affine import Affine, concatenate, side_by_side, slots
from ...linalg.arrays import Array
from ...linalg.operators.stencil import LEAST_ROWS
from ..presolve.draft import Draft
from ..program.program import Stage
from ..program.sublevels import sublevels

BALL = "projection onto its ball"


@dataclass(frozen=True)
class PendingTerm:
    """A function or set of a batch, not yet given its place. Arrays have one entry per column."""

    function: Convex
    arg: Affine
    weight: Array | None = None
    source: tuple[Stage, Array] | None = None
    #: For a cone, the multiplier of each entry of the batch; for a ball, its row in the Program.
    targets: Array | None = None
    #: What turns a cone's dual, or a ball's support, into those multipliers.
    factors: Array | None = None

    def only(self, kept: Array) -> PendingTerm:
        return self if kept.all() else self._picked(kept)

    def in_reading_order(self) -> PendingTerm:
        """With its columns in the order of the slots they read, as a stencil has them."""
        arg = self.arg
        if arg.shape[1] < LEAST_ROWS or not arg.counts[: arg.shape[1]].all():
            return self
        firsts = arg.cols[arg.starts[: arg.shape[1]]]
        is_sorted = (firsts[1:] >= firsts[:-1]).all()
        return self if is_sorted else self._picked(firsts.argsort(kind="stable"))

    def _picked(self, kept: Array) -> PendingTerm:
        function = self.function.sliced(lambda data: np.broadcast_to(data, self.arg.shape)[:, kept])
        weight, targets, factors = (
            None if part is None else part[..., kept]
            for part in (self.weight, self.targets, self.factors)
        )
        source = (
            None if self.source is None else (self.source[0], thin.indices(self.source[1][kept]))
        )
        weight = None if weight is None else thin.values(weight)
        return PendingTerm(function, self.arg[:, kept], weight, source, targets, factors)


def _claim(pending: PendingTerm) -> int:
    """Who may act on the variables themselves: first what restricts them, then what has a kink.
    Quadratic forms never do, and come last."""
    function = pending.function
    return 0 if function.indicator else 1 + function.smooth + isinstance(function, QuadraticForm)


class Lowering:
    """A function that only the objective uses keeps its prox, and a bounded norm becomes a ball.

    Any other function is stated in cones. Their top is the rest of the row where the function is
    that row's only one, and otherwise an epigraph variable in the function's output slot.
    `for_newton` keeps only the functions that have a smoothed prox.
    """

    def __init__(self, program: Draft, for_newton: bool = False) -> None:
        self.program, self.form, self.for_newton = program, ConeForm(program.width), for_newton
        self.pending_terms: list[PendingTerm] = []
        #: What became of each function stage, by its first output slot.
        self.roles: dict[int, list[str]] = defaultdict(list)
        self.exact, self.constant = True, program.constant
        self.cost, self.cost_terms = program.pulled_back_with_terms(
            program.cost, program.cost_terms
        )
        self._is_column = program.is_variable.copy()
        self._kept_rows = np.ones(program.rows.size, dtype=bool)
        self._charges: list[Affine] = []
        # The row that each output slot is solved from; -1 for none.
        self._top_rows, self._top_factors = np.full(program.width, -1), np.zeros(program.width)
        if program.functions:
            self._place_functions()
        self._collect_cones()
        added = self.form.width - program.width
        self.is_column = np.concatenate([self._is_column, np.ones(added, dtype=bool)])
        self.cost = np.concatenate([self.cost, np.zeros(added)])
        self.cost_terms = np.concatenate([self.cost_terms, np.zeros(added)])
        for charge in self._charges:
            np.add.at(self.cost_terms, charge.cols, np.abs(charge.vals))
            np.add.at(self.cost, charge.cols, charge.vals)
            self.constant += float(charge.offset.sum())
        self._collect_rows()

    def _count_uses(self) -> Array:
        """How often each slot is read by a constraint or a function."""
        program = self.program
        readers = [program.rows, *(member.arg for member in program.sets)]
        readers += [program.entries_that_matter(stage) for _, stage in program.functions]
        uses = np.bincount(np.concatenate([r.cols for r in readers]), minlength=program.width)
        for _, arg, out in reversed(program.products):
            if uses[out].any():
                uses[arg.cols] += 2
        return uses

    def _place_functions(self) -> None:
        uses = self._count_uses()
        placed = self._place_balls(uses)
        self._find_tops(uses)
        for function, stage in self.program.functions:
            weight, read = self.cost[stage.out], (uses[stage.out] > 0) & ~placed[stage.out]
            matters, domain = read | (weight != 0), function.domain
            signed = None if domain is None else domain.nonnegative_entries()
            if signed is not None and not matters.all():
                # An entry that nothing uses still restricts its argument, and does no more.
                self.form.nonnegative(stage.arg[signed, ~matters])
            elif domain is not None:
                matters[:] = True
            is_term = ~read & (weight > 0)
            if is_term.any():
                targets = self.program.arg_targets.get(stage.out.start)
                source = stage, thin.counting(0, weight.size)
                factors = None if targets is None else np.broadcast_to(weight, targets.shape)
                term = PendingTerm(function, stage.arg, weight, source, targets, factors)
                is_term &= self._keep(term.only(is_term), stage)
            by_cones = matters & ~is_term & ~placed[stage.out]
            if by_cones.any():
                self._is_column[stage.out] = by_cones & (self._top_rows[stage.out] < 0)
                arg = stage.arg if by_cones.all() else stage.arg[:, by_cones]
                function.lower(self.form, arg, slots(stage.out.start, weight.shape)[by_cones])
                self.exact &= function.lowers_exactly
                self.roles[stage.out.start].append("epigraph in cones")

    def _stays_whole(self, function: Function) -> bool:
        return bool(function.smoothing if self.for_newton else function.splits)

    def _keep(self, term: PendingTerm, stage: Stage) -> bool:
        """Make a term of a function in the objective, if its oracles allow."""
        function = term.function
        assert isinstance(function, Function) and term.weight is not None
        if not self._stays_whole(function):
            parts = function.decomposed(self.form, term.arg) if self.for_newton else None
            if parts is None:
                return False
            self._charges.append(parts[0] * term.weight)
            duals = (term.targets, term.factors) if function.decomposes_in_place else ()
            term = PendingTerm(parts[1], parts[2].coalesced(), term.weight, None, *duals)
        self.pending_terms.append(term)
        self.roles[stage.out.start].append("prox")
        return True

    def _place_balls(self, uses: Array) -> Array:
        placed = np.zeros(self.program.width, dtype=bool)
        for found in sublevels(self.program):
            outputs, size = found.stage.out.start + found.columns, found.stage.arg.shape[0]
            alone = (uses[outputs] == 1) & (found.levels > 0)
            # One that the objective reads too must be able to stay a term of its own there.
            alone &= (self.cost[outputs] == 0) | self._stays_whole(found.function)
            found = found.only(alone)
            ball = found.function.sublevel(found.levels)
            if ball is None or not alone.any():
                continue
            arg, shape = found.stage.arg[:, found.columns], Ball(*ball)
            if found.function.entry_range(found.levels, size) is not None:
                if (
                    arg.one_each
                    and found.function.homogeneous
                    and self.program.is_variable[arg.cols].all()
                ):
                    continue  # Its cone form is bounds on the variables.
                shape = Box(-ball[1][None], ball[1][None])  # type: ignore[assignment]
            elif self.for_newton:
                continue
            factors = 1 / ((found.function.degree or 1.0) * found.coefficients * found.levels)
            self.pending_terms.append(
                PendingTerm(
                    shape, arg, targets=self.program.row_targets[found.rows], factors=factors
                )
            )
            self.roles[found.stage.out.start].append("bounds" if shape.separable else BALL)
            placed[outputs[alone]] = True
            self._kept_rows[found.rows] = False
        return placed

    def _find_tops(self, uses: Array) -> None:
        """Rows `a · f(v) + rest <= 0`, which need no epigraph variable: the top is `-rest / a`."""
        program, rows = self.program, self.program.rows
        sizes = np.zeros(program.width, dtype=np.intp)
        may_be_row = np.zeros(program.width, dtype=bool)
        for function, stage in program.functions:
            sizes[stage.out] = function.top_copies(stage.arg.shape[0])
            may_be_row[stage.out] = function.lowers_to_the_epigraph
        at = np.flatnonzero(sizes[rows.cols])
        at = at[np.bincount(rows.rows[at], minlength=rows.size)[rows.rows[at]] == 1]
        row, slot = rows.rows[at], rows.cols[at]
        fits = self._kept_rows[row] & ~program.is_equality[row] & (rows.vals[at] > 0)
        # A long rest that the cone form repeats is cheaper as one variable.
        fits &= (
            (uses[slot] == 1)
            & may_be_row[slot]
            & (self.cost[slot] == 0)
            & ((rows.counts[row] <= 2) | (sizes[slot] <= 2))
        )
        self._top_rows[slot[fits]], self._top_factors[slot[fits]] = (
            row[fits],
            -1 / rows.vals[at[fits]],
        )
        self._kept_rows[row[fits]] = False

    def _with_tops(self, entries: Affine) -> tuple[Affine, Array, Array]:
        """Entries of a cone form with their tops written out, and their multipliers and factors."""
        entries, targets, factors = (
            entries.coalesced(),
            np.full(entries.size, -1),
            np.ones(entries.size),
        )
        is_top = entries.cols < self.program.width
        is_top[is_top] = self._top_rows[entries.cols[is_top]] >= 0
        if is_top.any():
            at, slot = entries.rows[is_top], entries.cols[is_top]
            targets[at], factors[at] = (
                self.program.row_targets[self._top_rows[slot]],
                entries.vals[is_top] * self._top_factors[slot],
            )
            rest = self.program.rows.take(self._top_rows[slot]) * factors[at]
            rest = rest.only(rest.cols != slot[rest.rows])
            offset = np.bincount(at, rest.offset, entries.size).reshape(entries.shape)
            entries = (
                entries.only(~is_top) + Affine(at[rest.rows], rest.cols, rest.vals, offset)
            ).coalesced()
        return entries, targets.reshape(entries.shape), factors.reshape(entries.shape)

    def _collect_cones(self) -> None:
        members = [
            (member.set, member.arg, member.targets, np.broadcast_to(1.0, member.targets.shape))
            for member in self.program.sets
        ]
        members += [(cone, *self._with_tops(arg)) for cone, arg in self.form.cones]
        groups = defaultdict(list)
        for member in members:
            groups[member[0].family, member[1].shape[0]].append(member)
        for group in groups.values():
            kinds, args, at, scales = zip(*group)
            kind = kinds[0].joined(kinds, [arg.shape[1] for arg in args])
            self.pending_terms.append(
                PendingTerm(
                    kind, side_by_side(args), targets=np.hstack(at), factors=np.hstack(scales)
                )
            )
        self.pending_terms.sort(key=_claim)

    def _collect_rows(self) -> None:
        kept, form = np.flatnonzero(self._kept_rows), self.form
        own = self.program.rows if self._kept_rows.all() else self.program.rows.take(kept)
        added, targets, factors = self._with_tops(concatenate(form.inequalities + form.equalities))
        #: Rows that are zero or nonpositive, and the multiplier (-1 for none) and factor of each.
        self.rows = concatenate([own, added])
        self.row_targets = thin.indices(np.concatenate([self.program.row_targets[kept], targets]))
        self.row_factors = thin.values(np.concatenate([np.ones(kept.size), factors]))
        flags = np.arange(added.size) >= sum(entries.size for entries in form.inequalities)
        self.is_equality = np.concatenate([self.program.is_equality[kept], flags])

    def release(self) -> None:
        """Let go of all but the roles and the Program. The rest is as large as the model."""
        self.program.forget()
        for rows in (self.program.rows, self.program.original.rows):
            rows.forget()
        for name in vars(self).keys() - {"program", "roles"}:
            delattr(self, name)
