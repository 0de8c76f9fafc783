"""Rules for the atoms of matrices. A complex matrix is replaced by its real embedding."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.matrix_frac import MatrixFrac

from ..atoms.functions.base import Function
from ..atoms.functions.eigenvalues import NegLogDet, OfEigenvalues, TraceOfInverse
from ..atoms.functions.exponentials import NegEntropy
from ..atoms.functions.matrix_pairs import MatrixFraction, QuantumRelativeEntropy
from ..atoms.functions.maxima import Max, SumLargest
from ..atoms.functions.norms import Norm1, NormInf
from ..atoms.functions.singular_values import OfSingularValues
from ..atoms.matrices import pack_symmetric, real_embedding
from ..linalg.affine import Affine, concatenate, stack
from ..linalg.arrays import ROUNDING, largest
from ..model.program.builder import Constraint
from .labels import Label
from .values import Value, affine
from .walker import Walker, rule


def _real(matrices: Affine, embed: bool | None = None) -> tuple[Affine, int]:
    """A real matrix, and how many times it has each value of the spectrum."""
    if matrices.is_complex if embed is None else embed:
        return real_embedding(matrices), 2
    return matrices, 1


def _require_symmetry(walker: Walker, expr: Any, matrices: Affine) -> None:
    """CVXPY's cone form of these atoms forces their argument to be symmetric."""
    rows, cols = np.triu_indices(matrices.shape[-1], 1)
    upper, lower = matrices[..., rows, cols], matrices[..., cols, rows]
    skew = (upper - lower).coalesced().flat()
    # Each variable has units of its own.
    sizes = np.zeros(walker.builder.width)
    np.maximum.at(sizes, matrices.cols, np.abs(matrices.vals))
    skew = skew.only(np.abs(skew.vals) > ROUNDING * sizes[skew.cols])
    lopsided = (skew.counts > 0) | (np.abs(skew.offset) > 1e-10 * largest(matrices.offset))
    if lopsided.any():
        label = Label(expr, "symmetry of the argument of ")
        walker.builder.require(Constraint("zero", skew[lopsided], (upper, lower), label))


@rule(cp.lambda_max, cp.lambda_sum_largest)
def _top_eigenvalues(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    matrices, copies = _real(affine(args[0]))
    _require_symmetry(walker, expr, matrices)
    if not isinstance(expr, cp.lambda_sum_largest):
        return walker.apply(OfEigenvalues(Max()), pack_symmetric(matrices), expr)
    inner = SumLargest(float(min(expr.k * copies, matrices.shape[-1])))
    return walker.apply(OfEigenvalues(inner), pack_symmetric(matrices), expr) * (1 / copies)


_SPECTRAL_SUMS: dict[type, tuple[Function, float]] = {
    cp.log_det: (NegLogDet(), -1.0),
    cp.tr_inv: (TraceOfInverse(), 1.0),
    cp.von_neumann_entr: (OfEigenvalues(NegEntropy()), -1.0),
}


@rule(*_SPECTRAL_SUMS)
def _spectral_sum(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    function, sign = _SPECTRAL_SUMS[type(expr)]
    matrices, copies = _real(affine(args[0]))
    if not isinstance(expr, cp.log_det):
        _require_symmetry(walker, expr, matrices)
    return walker.apply(function, pack_symmetric(matrices), expr) * (sign / copies)


@rule(cp.normNuc, cp.sigma_max)
def _singular_values(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    entries = affine(args[0])
    matrix, copies = _real(entries if len(entries.shape) == 2 else entries.reshape((-1, 1)))
    nuclear = isinstance(expr, cp.normNuc)
    norm = OfSingularValues(Norm1() if nuclear else NormInf(), (matrix.shape[0], matrix.shape[1]))
    return walker.apply(norm, matrix.reshape((-1, 1)), expr) * (1 / copies if nuclear else 1.0)


def _stacked_parts(columns: Affine) -> Affine:
    return stack([columns.map_numbers(np.real), columns.map_numbers(np.imag)])


@rule(MatrixFrac)
def _matrix_frac(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    x, matrix = affine(args[0]), affine(args[1])
    x = x.reshape((matrix.shape[0], -1))
    if x.is_complex or matrix.is_complex:
        x, matrix = _stacked_parts(x), real_embedding(matrix)
    _require_symmetry(walker, expr, matrix)
    batch = concatenate([x, pack_symmetric(matrix)]).reshape((-1, 1))
    return walker.apply(MatrixFraction(*x.shape), batch, expr)


@rule(cp.quantum_rel_entr)
def _quantum_rel_entr(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    embed = any(affine(arg).is_complex for arg in args)
    (x, copies), (y, _) = (_real(affine(arg), embed) for arg in args)
    function = QuantumRelativeEntropy(x.shape[0], *expr.quad_approx)
    return walker.apply(function, stack([pack_symmetric(x), pack_symmetric(y)]), expr) * (
        1 / copies
    )
