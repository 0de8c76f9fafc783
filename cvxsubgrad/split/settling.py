"""Which entries of a split have settled, and the smaller split that is left without them.

A column has settled if it rests at zero with its dual strictly inside its limits. A row has settled
if its dual rests on a limit and its argument is away from the kink.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, column_norms
from ..functions.maxima import Pos
from ..functions.norms import Norm1, Norm2, NormInf
from ..operators.spelling import as_one_product, is_mostly_dense
from ..sets.box import Box
from .split import Split
from .term import Term

_LARGEST_PRODUCT = 2e6


def can_settle(term: Term, is_column: bool) -> bool:
    if isinstance(term.function, Box | Norm1 | Pos):
        return not is_column or term.shift is None
    if isinstance(term.function, Norm2):
        return is_column and term.shift is None and term.shape[1] > 1
    return not is_column and term.has_level


def column_margins(term: Term, point: Array, wanted: Array) -> tuple[Array, Array]:
    """How far inside its limits the `wanted` dual of each column at zero is, and the nearest dual
    that is inside. A column that is not at rest gets minus infinity."""
    if isinstance(term.function, Norm2):
        return _group_margins(term, point, wanted)
    if isinstance(term.function, Box):
        at_lower, at_upper = term.function.lower == 0, term.function.upper == 0
        low, high = np.where(at_lower, -np.inf, 0.0), np.where(at_upper, np.inf, 0.0)
        resting = (at_lower | at_upper) & (term.part(point) == 0)
    else:
        a, b = (slope * term.dual_unit for slope in term.function.slopes)
        low, high, resting = np.minimum(a, b), np.maximum(a, b), term.part(point) == 0
    dual = term.part(wanted)
    return np.where(resting, np.minimum(dual - low, high - dual), -np.inf), np.clip(dual, low, high)


def _group_margins(term: Term, point: Array, wanted: Array) -> tuple[Array, Array]:
    """The entries of a group share one margin, so that they come and go together."""
    gauge, unit = column_norms(term.bare_dual(wanted)), np.abs(term.dual_unit)
    margins = np.where(term.part(point).any(axis=0), -np.inf, 1 - gauge) * unit
    return np.broadcast_to(margins, term.shape), term.part(wanted) / np.maximum(gauge, 1.0)


def row_margins(term: Term, point: Array, dual: Array, judged: Array) -> tuple[Array, Array]:
    """How far each row may move before its dual stops being a subgradient, and the nearest point
    at which it is one. A maximum's level is read from the `judged` entries alone."""
    low: Array | float
    function, arg, bare = term.function, term.argument(point), term.bare_dual(dual)
    if isinstance(function, Box):
        low, high, resting = function.lower, function.upper, bare == 0
    elif isinstance(function, Norm1 | Pos):
        above, below = (np.abs(bare - slope) <= 1e-9 for slope in function.slopes[::-1])
        low, high, resting = np.where(above, 0, -np.inf), np.where(above, np.inf, 0), above | below
    else:
        resting = np.abs(bare) <= 1e-11
        sizes = np.abs(arg) if isinstance(function, NormInf) else arg
        high = sizes[~resting & term.part(judged)].min(initial=sizes[term.part(judged)].max())
        low = -high if isinstance(function, NormInf) else -np.inf
    margins = np.where(resting, np.minimum(arg - low, high - arg), -np.inf)
    return margins, np.clip(arg, low, high) - (0.0 if term.shift is None else term.shift)


def reduced(split: Split, kept: Array, dual: Array) -> Split:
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
    if matrix.entries <= _LARGEST_PRODUCT and is_mostly_dense(matrix):
        matrix = as_one_product(matrix)
    return replace(split, matrix=matrix, cost=cost[kept[:n]], terms=terms)


def _part_of(term: Term, mask: Array, where: slice) -> Term:
    function, size = term.function, where.stop - where.start
    is_sum = isinstance(function, Box | Norm1 | Pos | Norm2)
    depth = term.shape[0] if isinstance(function, Norm2) else 1 if is_sum else size
    shape = depth, size // depth

    def picked(values: Array) -> Array:
        return np.broadcast_to(values, mask.shape)[mask].reshape(shape)

    if isinstance(function, Box):
        function = Box(picked(function.lower), picked(function.upper))
    weight = picked(term.weight)[0] if is_sum and term.weight is not None else term.weight
    scale, shift = (None if part is None else picked(part) for part in (term.scale, term.shift))
    return Term(function, where, shape, weight, scale, shift)
