"""Array types and helpers shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Where: TypeAlias = slice | Array
SparseMatrix: TypeAlias = Any

TINY = 1e-300
# The spacing of floating-point numbers at 1, rounded up.
EPSILON = 2.3e-16
# A sum that is this small beside its terms is zero, as far as floating point can tell.
ROUNDING = 1e-13


def compact(index: Array) -> Where:
    """The same positions as a slice where they are consecutive, so that reading copies nothing."""
    if index.size and index[-1] - index[0] == index.size - 1 and (np.diff(index) == 1).all():
        return slice(int(index[0]), int(index[-1]) + 1)
    return index


def written_out(matrix: SparseMatrix) -> Array:
    """A matrix that may be sparse, as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def column_norms(batch: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", batch, batch))


def length(vector: Array) -> float:
    """The Euclidean norm, without the overhead of `numpy.linalg.norm`."""
    return float(vector.dot(vector)) ** 0.5


def primal_length(point: Array, metric: Array) -> float:
    return float(point.dot(point * metric)) ** 0.5


def dual_length(dual: Array, metric: Array) -> float:
    return float(dual.dot(dual / metric)) ** 0.5


def largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))


def is_within(values: Array, share: float, sizes: Array) -> Array:
    """`|values| <= share · sizes`, with one temporary array in place of two."""
    scaled = np.abs(values, dtype=float)
    scaled /= share
    return scaled <= sizes


def weighted_sum(weights: Array, values: Array) -> Array:
    """Column sums of `weights * values`, where a zero weight cancels an infinite value."""
    return (weights * np.where(weights == 0, 0.0, values)).sum(axis=0)


def distinct(indices: Array) -> Array:
    """`numpy.unique` for nonnegative integers. Its hashing is many times slower on long arrays."""
    if indices.size < 1000 or indices.max() > 20 * indices.size:
        ordered = np.sort(indices, axis=None)
        return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    return np.flatnonzero(np.bincount(indices))
