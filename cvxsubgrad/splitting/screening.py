"""Screening: which entries of a split are inactive, and the smaller split without them.

A column is inactive if it rests at zero with its dual strictly inside the subdifferential there. A
row is inactive if its term is linear around its argument. The *margin* says by how much.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..atoms.sets.box import interval_margins
from ..linalg.arrays import Array
from ..linalg.operators.densify import as_one_product, is_mostly_dense
from ..model.split_form.split import Split
from ..model.split_form.term import Term
from .settings import SplittingSettings


def can_screen(term: Term, is_column: bool) -> bool:
    return term.function.screens(term.shape, is_column) and not (
        is_column and term.shift is not None
    )


def column_margins(term: Term, point: Array, wanted: Array, root: Array) -> tuple[Array, Array]:
    """The margins of the dual `wanted`, over `root`, and the nearest dual with none negative."""
    margins, nearest = term.function.dual_margins(term.part(point), term.bare_dual(wanted))
    # The entries of a group have one margin, and rounding must not part them.
    unit = (np.abs(term.dual_unit) / term.part(root))[: len(margins)]
    return margins * unit, nearest * term.dual_unit


def row_margins(term: Term, point: Array, dual: Array, known: Array) -> tuple[Array, Array]:
    """How far each row may move before its dual stops being a subgradient, and the nearest point
    at which it is one."""
    arg = term.argument(point)
    flat = term.function.flat_range(arg, term.bare_dual(dual), term.part(known))
    margins, nearest = interval_margins(arg, *flat)
    return margins, nearest - (0.0 if term.shift is None else term.shift)


def reduced(split: Split, kept: Array, dual: Array, settings: SplittingSettings) -> Split:
    """Without the other columns, and with the other rows' duals fixed and moved into the cost."""
    n, terms, end = split.columns, [], split.free
    for term in split.terms:
        mask = term.part(kept)
        where, end = slice(end, end + int(mask.sum())), end + int(mask.sum())
        if mask.all():
            terms.append(replace(term, where=where))
        elif mask.any():
            terms.append(_part_of(term, mask, where))
    cost = split.cost if kept[n:].all() else split.cost + split.matrix.adjoint(dual[n:] * ~kept[n:])
    matrix = split.matrix.restricted(np.flatnonzero(kept[n:]), np.flatnonzero(kept[:n]))
    is_small = matrix.entries <= settings.largest_dense_copy
    if is_small and matrix.plain is matrix and is_mostly_dense(matrix):
        matrix = as_one_product(matrix)
    return replace(split, matrix=matrix, cost=cost[kept[:n]], cancelled=0.0, terms=terms)


def _part_of(term: Term, mask: Array, where: slice) -> Term:
    shape = term.function.screened_shape(term.shape, where.stop - where.start)

    def picked(values: Array) -> Array:
        return np.broadcast_to(values, mask.shape)[mask].reshape(shape)

    function = term.function.sliced(picked)
    weight = None if term.weight is None else picked(term.weight)[0]
    scale, shift = (None if part is None else picked(part) for part in (term.scale, term.shift))
    return Term(function, where, shape, weight, scale, shift)
