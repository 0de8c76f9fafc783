"""The rule for `quad_form`: its matrix stays as it is, or becomes `FᴴF` for a sum of squares."""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpy.atoms.quad_form import QuadForm

from ..atoms.functions.quadratic_form import QuadraticForm
from ..atoms.functions.quadratics import SumSquares
from ..linalg.affine import Affine, stack
from ..linalg.arrays import Array, largest
from ..linalg.semidefinite_roots import (
    Block,
    in_best_format,
    is_better_whole,
    nearest_root,
    on_unit_diagonal,
    root_of,
)
from .curvature import definite_sign
from .labels import Label
from .products import times
from .values import UnsupportedError, Value, affine, dense
from .walker import Walker, rule

# Up to this side a root costs nothing, and forms of one size go as one batch.
_SMALL_SIDE = 40


def is_large_form(expr: Any) -> bool:
    return isinstance(expr, QuadForm) and expr.args[0].size > _SMALL_SIDE


@rule(QuadForm)
def _quad_form(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    x, matrix = args
    if not isinstance(x, Affine):
        weights = np.outer(dense(x).conj(), dense(x))
        return (affine(matrix) * weights).flat().sum_rows().map_numbers(np.real)
    sign, column = definite_sign(walker, expr.args[1], matrix), x.reshape((x.size, 1))
    positive = matrix if sign > 0 else -matrix
    is_plain = is_large_form(expr) and not (x.is_complex or expr.args[1].is_complex())
    may_stay = is_plain and not walker.builder.depth_of(x) and id(expr) in walker.summands()
    if may_stay and (whole := walker.derived("form", [matrix], lambda: _whole(positive))):
        unit, used, scale = whole
        return walker.apply(QuadraticForm(unit), column[used] * scale[:, None], expr) * sign
    blocks = walker.derived("factor", [matrix], lambda: square_root_factor(positive, Label(expr)))
    image = stack([times(walker, expr, rows, column[at]) for rows, at in blocks])
    if image.is_complex:
        image = stack([image.map_numbers(np.real), image.map_numbers(np.imag)])
    return walker.apply(SumSquares(), image, expr) * sign


def _whole(matrix: Any) -> tuple[Any, Array, Array] | None:
    scaled = on_unit_diagonal(in_best_format(matrix))
    return scaled if scaled is not None and is_better_whole(scaled[0]) else None


def square_root_factor(matrix: Any, label: object) -> list[Block]:
    is_small = matrix.shape[0] <= _SMALL_SIDE or np.iscomplexobj(matrix)
    if (blocks := root_of(dense(matrix) if is_small else in_best_format(matrix))) is not None:
        return blocks
    # Data that was rounded can be a little indefinite, which elimination magnifies.
    factor = nearest_root(matrix := dense(matrix))
    if largest(factor.conj().T @ factor - (matrix + matrix.conj().T) / 2) > 1e-6 * largest(matrix):
        raise UnsupportedError(f"the matrix in {label} is not semidefinite, so it is not convex")
    return [(factor, slice(None))]
