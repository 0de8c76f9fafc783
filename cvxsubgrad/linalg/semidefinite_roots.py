"""Tests of semidefiniteness, and roots `P = FᴴF`, at a cost that follows sparsity and rank.

Pivots are judged on a unit diagonal, where a small one is rounding and not a variable in small
units. On pivoting, see Higham, "Analysis of the Cholesky decomposition of a semi-definite matrix".
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .arrays import EPSILON, Array, SparseMatrix, Where, largest, written_out
from .cancellation import without_noise
from .deadline import has_time_for, require_time
from .memory import require_room
from .operators.base import BLOCKED_FLOP_COST, SPARSE_ENTRY_COST
from .threads import calling_scipy

#: Some rows of F, in the only columns where they are not zero.
Block: TypeAlias = "tuple[Array | SparseMatrix, Where]"

# What a factor may miss of an entry, on a unit diagonal.
_ERROR = 1e-10
# A smaller pivot would magnify rounding, and waits for the dense part, which pivots freely.
_LEAST_PIVOT = 1e-3
# Nanoseconds that are well spent on a sparser factor.
_LITTLE_WORK = 1e8
# The side of a dense part whose factor takes seconds, and half a gigabyte.
_LARGEST_CORE = 8000
# Nanoseconds for each entry, in a round of elimination. Timed.
_ROUND_COST = 100 * SPARSE_ENTRY_COST


def in_best_format(matrix: Any) -> Array | SparseMatrix:
    nonzeros = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
    if nonzeros < 0.1 * matrix.shape[0] ** 2:
        return sp.csr_array(matrix)
    return written_out(matrix)


def on_unit_diagonal(matrix: Any) -> tuple[Any, Array, Array] | None:
    """C, the rows that are not zero, and d, with `P = diag(d) C diag(d)` on those. P is made
    Hermitian first. None if the diagonal shows that it is not semidefinite."""
    diagonal = matrix.diagonal().real
    used = np.flatnonzero(diagonal > 0)
    if used.size < diagonal.size:
        if abs(matrix[diagonal <= 0] + matrix[:, diagonal <= 0].conj().T).sum():
            return None
        matrix = matrix[used][:, used]
    unit, scale = matrix + matrix.conj().T, np.sqrt(diagonal[used])
    unit *= 0.5 / scale
    unit *= 1 / scale[:, None]
    return sp.csr_array(unit) if sp.issparse(unit) else unit, used, scale


def is_better_whole(unit: Array | SparseMatrix) -> bool:
    """Whether a real matrix with a unit diagonal is semidefinite, and has no much smaller root."""
    side = unit.shape[0]
    if not sp.issparse(unit):
        return 2 * np.count_nonzero(_shifted_pivots(unit.copy()) > 1e3 * _ERROR) > side
    if _of_dominant(unit) is not None:
        return False
    if _without_pivoting(unit) is not None:
        return True
    core = _in_rounds(unit + _ERROR * sp.eye_array(side))[2]
    if core.shape[0] > _LARGEST_CORE:
        return not _shows_negative_curvature(unit)
    return bool(_shifted_pivots(core.toarray()).all())


def has_cholesky_factor(matrix: Array) -> bool:
    """Once 1e-10 is added to its diagonal."""
    return bool((_shifted_pivots(np.array(matrix, dtype=float, order="C")) > 0).all())


def _shifted_pivots(matrix: Array) -> Array:
    """Of Cholesky's method, in place. They are zero if it fails."""
    require_time(BLOCKED_FLOP_COST * (flops := len(matrix) ** 3 / 3))
    matrix.flat[:: len(matrix) + 1] += _ERROR
    with calling_scipy(flops):
        root, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    return root.diagonal() ** 2 * (not failed)


def _shows_negative_curvature(matrix: SparseMatrix) -> bool:
    """Along a direction of conjugate gradients, as in Steihaug's method. False is no proof."""
    direction = residual = np.random.default_rng(0).normal(size=matrix.shape[0])
    least = _ERROR**2 * (size := residual @ residual)
    for _ in range(_LARGEST_CORE // 4):
        require_time(_ROUND_COST * matrix.nnz)
        image = matrix @ direction + _ERROR * direction
        if (curvature := direction @ image) < 0 or size < least:
            break
        residual, before = residual - size / curvature * image, size
        direction = residual + (size := residual @ residual) / before * direction
    return bool(curvature < 0)


def root_of(matrix: Array | SparseMatrix) -> list[Block] | None:
    """None if the matrix is not semidefinite to rounding. A sparse one must be real."""
    if sp.issparse(matrix) and (factor := _of_dominant((matrix + matrix.T) / 2)) is not None:
        return [(factor, slice(None))]
    if (scaled := on_unit_diagonal(matrix)) is None:
        return None
    unit, used, scale = scaled
    if sp.issparse(unit):
        blocks = _without_pivoting(unit) or _by_rounds(unit)
    else:
        require_time(BLOCKED_FLOP_COST * len(unit) ** 3)
        blocks = None if (root := _pivoted(unit, len(unit))) is None else [(root, slice(None))]
    return blocks and [(rows * scale[at], used[at]) for rows, at in blocks]


def nearest_root(matrix: Array) -> Array:
    """Of the matrix without its negative eigenvalues."""
    require_time(BLOCKED_FLOP_COST * 10 * len(matrix) ** 3)
    scale = np.sqrt(np.maximum(matrix.diagonal().real, 0.0))
    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) * np.outer(inverse, inverse / 2))
    kept = values > 1e-14 * len(values)
    return np.sqrt(values[kept])[:, None] * vectors[:, kept].conj().T * scale


def _pivoted(matrix: Array, side: int) -> Array | None:
    """Cholesky's method with the largest pivot first, which stops at the rank. `side` is that of
    the matrix with a unit diagonal of which this is a Schur complement."""
    noise = 10 * side * EPSILON
    if matrix.diagonal().real.max(initial=0.0) <= noise:
        return matrix[:0] if largest(matrix) <= _ERROR else None
    with calling_scipy(len(matrix) ** 3 / 3):
        lower, order, rank, _ = get_lapack_funcs("pstrf", (matrix,))(matrix.T, noise, lower=True)
    upper, rest = np.triu(lower.T[:rank]), order[rank:] - 1
    # What elimination leaves of a zero would give a flat direction a curvature.
    upper[np.abs(upper * upper.diagonal()[:, None]) <= noise] = 0.0
    left = matrix[np.ix_(rest, rest)] - upper[:, rank:].conj().T @ upper[:, rank:]
    return upper[:, order.argsort()] if largest(left) <= max(_ERROR, 2 * noise) else None


def _of_dominant(matrix: SparseMatrix) -> SparseMatrix | None:
    """A diagonally dominant form, such as a Laplacian's, needs no elimination and has no fill:

    xᵀPx = Σ_{i<j} |pᵢⱼ| (xᵢ ± xⱼ)² + Σ (pᵢᵢ - Σ_{j≠i} |pᵢⱼ|) xᵢ²
    """
    sizes = abs(matrix).sum(axis=1)
    spare = without_noise(2 * matrix.diagonal() - sizes, sizes, np.diff(matrix.indptr))
    if (spare < 0).any():
        return None
    edges = sp.triu(matrix, 1, format="coo")
    roots, each = np.sqrt(np.abs(edges.data)), np.tile(np.arange(edges.nnz), 2)
    entries = np.append(roots, np.sign(edges.data) * roots), (each, np.append(edges.row, edges.col))
    own = sp.diags_array(np.sqrt(spare), format="csr")[spare > 0]
    return sp.vstack([sp.csr_array(entries, shape=(edges.nnz, len(spare))), own], format="csr")


def _without_pivoting(matrix: SparseMatrix) -> list[Block] | None:
    """By `qdldl`, which cannot be stopped, so only if a bound on its work is low."""
    side, order = matrix.shape[0], reverse_cuthill_mckee(matrix, symmetric_mode=True)
    banded = matrix[order][:, order]
    firsts = np.minimum.reduceat(banded.indices, banded.indptr[:-1])
    heights = np.bincount(firsts, minlength=side).cumsum() - np.arange(side, dtype=float)
    work = SPARSE_ENTRY_COST * heights @ heights
    if work > max(BLOCKED_FLOP_COST * side**3, _LITTLE_WORK) or not has_time_for(work):
        return None
    # The shift, at rounding level, lets the factorisation pass through a singular matrix.
    shifted = sp.triu(matrix + 1e-14 * sp.eye_array(side), format="csc")
    try:
        lower, pivots, order = qdldl.Solver(shifted, upper=True).factors()
    except RuntimeError:
        return None
    kept, upper = pivots > _ERROR / 10, sp.csr_array(lower.T + sp.eye_array(side))
    # The error is the sum of `pivot · row rowᵀ` over the rows that are left out.
    if not (np.abs(pivots[~kept]) @ upper[~kept].power(2) <= _ERROR).all():
        return None
    return [(sp.diags_array(np.sqrt(pivots[kept])) @ upper[kept], order)]


def _by_rounds(matrix: SparseMatrix) -> list[Block] | None:
    rows, left, rest = _in_rounds(matrix)
    require_room(left.size**2 / 4)
    require_time(BLOCKED_FLOP_COST * left.size**3)
    core = _pivoted(rest.toarray(), matrix.shape[0])
    return None if core is None else [(rows, slice(None)), (core, left)]


def _in_rounds(matrix: SparseMatrix) -> tuple[SparseMatrix, Array, SparseMatrix]:
    """Rows of the root, and the unknowns and Schur complement that are left once that is dense or
    vast. This is Liu's multiple minimum degree, with a threshold on the pivots."""
    side, rng = matrix.shape[0], np.random.default_rng(0)
    left, rows = np.arange(side), [sp.csr_array((0, side))]
    while matrix.nnz < 0.1 * min(left.size, _LARGEST_CORE) ** 2:
        require_time(_ROUND_COST * matrix.nnz)
        diagonal, degrees = matrix.diagonal(), np.diff(matrix.indptr)
        is_spent = (
            np.bincount(matrix.tocoo().row, np.abs(matrix.data) > _ERROR / 100, left.size) == 0
        )
        ranks = np.where(diagonal > _LEAST_PIVOT, degrees + rng.random(left.size), np.inf)
        least_near = np.full(left.size, np.inf)
        np.minimum.at(least_near, matrix.indices, ranks.repeat(degrees))
        is_pivot = (ranks <= least_near) & (ranks < 2 * ranks.min() + 2) & (ranks < np.inf)
        if not (is_pivot | is_spent).any():
            break
        kept = np.flatnonzero(~(is_pivot | is_spent))
        new = sp.csr_array(sp.diags_array(diagonal[is_pivot] ** -0.5) @ matrix[is_pivot])
        rows.append(sp.csr_array((new.data, left[new.indices], new.indptr), (new.shape[0], side)))
        left, new = left[kept], new[:, kept]
        matrix = sp.csr_array(matrix[kept][:, kept] - new.T @ new)
    return sp.vstack(rows, format="csr"), left, matrix
