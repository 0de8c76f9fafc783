"""Lays the pending terms of a lowering out as columns, rows and terms."""

from __future__ import annotations

from dataclasses import replace
from math import prod

import numpy as np

from ...atoms.functions.base import Function
from ...atoms.functions.nonnegative import OnTheOrthant
from ...atoms.functions.quadratic_form import QuadraticForm
from ...atoms.sets.box import Box
from ...linalg import thin
from ...linalg.affine import Affine, concatenate
from ...linalg.arrays import Array
from ...linalg.operators.chain import Chain
from ...linalg.operators.densify import as_one_product
from ..program.bounds import TightestRows
from .forms import with_both_views
from .lowering import Lowering, PendingTerm
from .split import MultiplierMap, Split
from .term import Term

# Beyond this many large products, Python's overhead outweighs what BLAS gains.
_MOST_LINKS = 8
_MOST_FLATTENED_ENTRIES = 2e7
_MANY_ENTRIES = 200_000


class _VariableBounds(TightestRows):
    """The tightest bounds that rows with a single variable put on each slot."""

    def __init__(self, rows: Affine, is_equality: Array, is_variable: Array) -> None:
        singleton = np.flatnonzero(rows.counts == 1)
        singleton = singleton[is_variable[rows.cols[rows.starts[singleton]]]]
        self.rows, self.slots = singleton, rows.cols[rows.starts[singleton]]
        self.coefficients = rows.vals[rows.starts[singleton]]
        limits = -rows.offset[singleton], is_equality[singleton]
        super().__init__(self.slots, self.coefficients, *limits, is_variable.size)
        # Bounds that cross stay rows, so that the iteration can prove them infeasible.
        crossed = self.lower > self.upper
        self.lower[crossed], self.upper[crossed] = -np.inf, np.inf
        self.bounded = np.isfinite(self.lower) | np.isfinite(self.upper)


def _on_variables(pending: PendingTerm, available: Array) -> Array:
    """Which columns of the batch are, up to scale and shift, distinct available slots."""
    arg = pending.arg
    fits = (arg.counts == 1).reshape(arg.shape).all(axis=0)
    if not fits.any() or isinstance(pending.function, QuadraticForm):
        return fits & False
    at = arg.starts.reshape(arg.shape)[:, fits]
    used, coefficients = arg.cols[at], np.abs(arg.vals[at])
    first = np.empty(available.size, dtype=np.intp)
    first[used.ravel()[::-1]] = at.ravel()[::-1]
    good = (available[used] & (first[used] == at)).all(axis=0)
    if not pending.function.free_steps:
        good &= coefficients.max(axis=0) <= coefficients.min(axis=0) * (1 + 1e-14)
    fits[fits] = good
    return fits


def _unless(values: Array | None, neutral: float) -> Array | None:
    return None if values is None or (np.abs(values - neutral) <= 4e-16 * neutral).all() else values


class _Assembly:
    def __init__(self, lowering: Lowering, joins_signs: bool) -> None:
        self.lowering, self.joins_signs = lowering, joins_signs
        self.bounds = _VariableBounds(lowering.rows, lowering.is_equality, lowering.is_column)
        self.terms: list[Term] = []
        self.end = 0
        self._shares: list[tuple[Array, ...]] = [
            (*np.zeros((2, 0), np.int32), np.zeros(0), np.zeros(0, np.int8))
        ]
        self._balls: list[tuple[Term, Array, Array]] = []

    def _reserve(self, size: int) -> slice:
        self.end += size
        return slice(self.end - size, self.end)

    def _credit(self, targets: Array, positions: Array, factors: Array, sign: float = 0.0) -> None:
        """Let multipliers take their share of the dual: all of it, or the part of one sign."""
        wanted = targets >= 0
        if count := int(np.count_nonzero(wanted)):
            signs = np.full(count, sign, dtype=np.int8)
            self._shares.append((targets[wanted], positions[wanted], factors[wanted], signs))

    def _add_pending(self, pending: PendingTerm, on_variables: bool) -> None:
        arg, where = pending.arg, self._reserve(pending.arg.size)
        scale = _unless(arg.vals.reshape(arg.shape), 1.0) if on_variables else None
        term = Term(
            pending.function, where, (arg.shape[0], arg.shape[1]), _unless(pending.weight, 1.0),
            scale, arg.offset if arg.offset.any() else None, pending.source,
        )  # fmt: skip
        self.terms.append(term)
        if pending.targets is None or pending.factors is None:
            return
        if pending.targets.ndim == 1:
            self._balls.append((term, pending.targets, pending.factors))
        else:
            factors = pending.factors / term.dual_unit
            self._credit(pending.targets, arg.positions + where.start, factors)

    def _takes_signs(self, pending: PendingTerm) -> bool:
        """Whether the term is a norm of variables whose only bound is that they are nonnegative."""
        function, arg, bounds = pending.function, pending.arg, self.bounds
        is_norm = isinstance(function, Function) and function.is_even and function.homogeneous
        if not (self.joins_signs and is_norm) or function.separable or function.has_level:
            return False
        is_plain = pending.targets is None and not arg.offset.any() and (arg.vals > 0).all()
        return bool(
            is_plain
            and not bounds.lower[arg.cols].any()
            and (bounds.upper[arg.cols] == np.inf).all()
        )

    def _add_with_signs(self, pending: PendingTerm) -> None:
        assert isinstance(pending.function, Function)
        positions = thin.counting(self.end, pending.arg.size)
        self._add_pending(replace(pending, function=OnTheOrthant(pending.function)), True)
        self._credit_bounds(self.bounds.lower_owner[pending.arg.cols], positions, -1.0)

    def _add_box(self, lower: Array, upper: Array) -> Array:
        where = self._reserve(lower.size)
        if lower.size:
            self.terms.append(
                Term(
                    Box(thin.values(lower)[None], thin.values(upper)[None]), where, (1, lower.size)
                )
            )
        return thin.counting(where.start, lower.size)

    def _add_variable_bounds(self, boxed: Array) -> None:
        if not boxed.size:
            return
        bounds = self.bounds
        positions = self._add_box(bounds.lower[boxed], bounds.upper[boxed])
        self._credit_bounds(bounds.upper_owner[boxed], positions, 1.0)
        self._credit_bounds(bounds.lower_owner[boxed], positions, -1.0)

    def _credit_bounds(self, owners: Array, positions: Array, sign: float) -> None:
        has, owners = owners >= 0, owners[owners >= 0]
        rows = self.bounds.rows[owners]
        factors = self.lowering.row_factors[rows] / self.bounds.coefficients[owners]
        self._credit(self.lowering.row_targets[rows], positions[has], factors, sign)

    def _add_linear_rows(self) -> Affine:
        lowering, bounds = self.lowering, self.bounds
        remains = np.ones(lowering.rows.size, dtype=bool)
        remains[bounds.rows[bounds.bounded[bounds.slots]]] = False
        rows = lowering.rows if remains.all() else lowering.rows[remains]
        lower = np.where(lowering.is_equality[remains], -rows.offset, -np.inf)
        positions = self._add_box(lower, -rows.offset)
        self._credit(lowering.row_targets[remains], positions, lowering.row_factors[remains])
        return rows

    def _variable_box(self) -> Box:
        """From the user's own rows too, if presolve has taken variables or noise away."""
        draft, bounds = self.lowering.program, self.bounds
        had_noise = any(rewrite.name == "noise" for rewrite in draft.rewrites)
        if had_noise or not draft.is_variable[: draft.size].all():
            original, is_variable = draft.original, np.arange(draft.width) < draft.size
            bounds = _VariableBounds(original.rows, original.is_equality, is_variable)
        return Box(
            *(thin.values(ends[: draft.size].copy()) for ends in (bounds.lower, bounds.upper))
        )

    def split(self) -> Split:
        lowering, bounds, program = self.lowering, self.bounds, self.lowering.program
        available = lowering.is_column.copy()
        direct, through_rows = [], []
        # A block of a Newton system must share no entry with a form's matrix.
        is_apart = np.ones(available.size, dtype=bool)
        for pending in lowering.pending_terms:
            if isinstance(pending.function, QuadraticForm):
                is_apart[pending.arg.cols] = False
        for pending in lowering.pending_terms:
            has_block = pending.function.smoothing not in ("", "diagonal")
            fits = _on_variables(pending, available & is_apart if has_block else available)
            if fits.any():
                direct.append(pending.only(fits))
                available[direct[-1].arg.cols] = False
            if not fits.all():
                through_rows.append(pending.only(~fits).in_reading_order())
        is_boxed = available & bounds.bounded
        free, boxed = np.flatnonzero(available & ~bounds.bounded), np.flatnonzero(is_boxed)
        self._reserve(free.size)
        self._add_variable_bounds(boxed)
        # A column that has a term already gets one row for both its bounds.
        is_taken = bounds.bounded & ~available
        for pending in direct:
            if self._takes_signs(pending):
                self._add_with_signs(pending)
                is_taken[pending.arg.cols] = False
            else:
                self._add_pending(pending, on_variables=True)
        taken = np.flatnonzero(is_taken)
        self._add_variable_bounds(taken)
        copies = Affine(np.arange(taken.size), taken, np.ones(taken.size), np.zeros(taken.size))
        rows = [copies, self._add_linear_rows(), *(pending.arg for pending in through_rows)]
        for pending in through_rows:
            self._add_pending(pending, on_variables=False)

        order = np.concatenate([free, boxed, *(pending.arg.cols for pending in direct)])
        column_of = np.full(available.size, -1)
        column_of[order] = np.arange(order.size)
        matrix = Chain.over(concatenate(rows), program.products, column_of)
        if len(matrix.links) > _MOST_LINKS and matrix.entries <= _MOST_FLATTENED_ENTRIES:
            matrix = matrix.flattened()
        if not matrix.links and matrix.entries > max(_MANY_ENTRIES, 0.6 * prod(matrix.shape)):
            # Many small dense products, as a loop makes them, are one large one.
            matrix = as_one_product(matrix)
        targets, positions, factors, signs = map(np.concatenate, zip(*self._shares))
        cost, cost_terms = lowering.cost[order], lowering.cost_terms[order]
        return Split(
            matrix=matrix,
            cost=thin.values(cost),
            constant=lowering.constant,
            free=free.size,
            terms=self.terms,
            variable_columns=thin.indices(column_of[: program.size]),
            column_slots=thin.indices(order),
            variable_box=self._variable_box(),
            multiplier_map=MultiplierMap(
                program.multiplier_count,
                thin.indices(targets),
                thin.indices(positions),
                thin.values(factors),
                signs,
                self._balls,
            ),
            postsolve=program.postsolve,
            exact=lowering.exact,
            cancelled=thin.values(cost_terms - np.abs(cost)),
        )


def assemble(lowering: Lowering, joins_signs: bool = False) -> Split:
    """Uses up the lowering's terms and rows, which are as large as the model.

    With `joins_signs` a norm and the signs of its variables are one term, which spares them a row.
    """
    split = _Assembly(lowering, joins_signs).split()
    lowering.release()
    return with_both_views(split)
