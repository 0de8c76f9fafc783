"""Other spellings of one atom, which would otherwise be nested or written out in full."""

from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.diag import diag_vec
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

# Entries of an intermediate matrix from which the order of a product matters.
_LARGE_MATRIX = 1000


def _is_square(expr: Any) -> bool:
    return isinstance(expr, Power) and isinstance(expr.p, cp.Constant) and expr.p.value == 2


def simpler(expr: Any) -> tuple[Any, str]:
    """An expression with the same entries in the same order, or `expr` itself, and the name of the
    rewrite if it is worth telling."""
    if isinstance(expr, Sum):
        inner = expr.args[0]
        if isinstance(inner, cp.abs) and expr.axis is None:
            return cp.norm1(inner.args[0]), ""
        if _is_square(inner) and expr.axis is None:
            return cp.quad_over_lin(inner.args[0], 1), ""
    elif isinstance(expr, cp.norm1) and expr.axis is None and _weighs_norms(expr.args[0]):
        return cp.sum(expr.args[0]), "sum of norms"
    elif isinstance(expr, cp.max) and isinstance(inner := expr.args[0], cp.abs):
        if not inner.args[0].is_complex() and inner.ndim <= 2 and not isinstance(expr.axis, tuple):
            return cp.norm_inf(inner.args[0], axis=expr.axis, keepdims=expr.keepdims), ""
    elif _is_square(expr):
        inner = expr.args[0]
        if isinstance(inner, Pnorm) and inner.p == 2 and inner.axis is None:
            return cp.quad_over_lin(inner.args[0], 1), ""
    elif type(expr) is MulExpression and (scaled := _without_diagonal(*expr.args)) is not None:
        return scaled, "diagonal product"
    elif type(expr) is MulExpression and (regrouped := _cheaper_order(*expr.args)) is not None:
        return regrouped, "product order"
    return expr, ""


def _weighs_norms(expr: Any) -> bool:
    """Whether each entry is a sum of nonnegative multiples of norms, whatever the variables are."""
    pending = [expr]
    while pending:
        if isinstance(node := pending.pop(), AffAtom):
            pending += [arg for arg in node.args if not arg.is_constant()]
        elif not isinstance(node, Pnorm | cp.norm1 | cp.norm_inf):
            return False
    return bool(expr.is_nonneg())


def _without_diagonal(left: Any, right: Any) -> Any:
    """`diag(w) @ C` scales the rows of C, and `C @ diag(w)` its columns."""
    for diagonal, other, shape in ((left, right, (-1, 1)), (right, left, (1, -1))):
        if isinstance(diagonal, diag_vec) and diagonal.k == 0 and 1 <= other.ndim <= 2:
            weights = cp.reshape(diagonal.args[0], shape if other.ndim == 2 else (-1,), order="C")
            is_sparse = isinstance(other, cp.Constant) and hasattr(other.value, "nnz")
            return None if is_sparse else cp.multiply(weights, other)
    return None


def _cheaper_order(left: Any, right: Any) -> Any:
    """`(P @ Q) @ C` as `P @ (Q @ C)`, or the mirror image, if `Q @ C` is much the smaller."""
    for inner, outer, way in ((left, right, 1), (right, left, -1)):
        if type(inner) is not MulExpression or inner.is_constant() or inner.size < _LARGE_MATRIX:
            continue
        far, near = inner.args[::way]
        if (far.ndim, near.ndim) != (2, 2) or not 1 <= outer.ndim <= 2 or min(inner.shape) == 1:
            continue
        if 2 * near.shape[::way][0] * outer.size <= inner.size * near.shape[::way][1]:
            pair = MulExpression(*(near, outer)[::way])
            return MulExpression(*(far, pair)[::way])
    return None
