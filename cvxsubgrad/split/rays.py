"""Certificates of infeasibility and unboundedness, from the drift of the iterates."""

import numpy as np

from ..arrays import Array, length
from .split import Split

# A ray counts only if it rules out every solution up to this many times the size of the present
# iterate and of the data, and if its gain is more than rounding.
_REACH = 1e7
_SIGNIFICANT = 1e-9


def infeasibility_ray(split: Split, root: Array, drift: Array, size: float) -> Array | None:
    """A dual that separates the graph from the terms' domains, if `drift` is near one.

    `root` is the square root of the metric, and `size` the length of a plausible point in it.
    """
    n, ray = split.columns, np.zeros(split.size)
    support = sum(term.barrier(drift, ray) for term in split.row_terms)
    wanted = np.zeros(split.size)
    wanted[:n] = -split.matrix.adjoint(ray[n:])
    support += sum(term.barrier(wanted, ray) for term in split.column_terms)
    residual = length((ray[:n] - wanted[:n]) / root[:n])
    rounding = _SIGNIFICANT * max(size * length(ray / root), 0.01 * np.abs(ray).sum())
    if -support > max(size * _REACH * residual, rounding):
        return ray / -support
    return None


def is_descent_ray(split: Split, root: Array, drift: Array, size: float) -> bool:
    """Whether the objective falls without end along `drift`; `size` is a plausible dual's."""
    direction, excess = split.lifted(drift[: split.columns]), np.zeros(split.size)
    slope = split.cost @ direction[: split.columns]
    slope += sum(term.recession(direction, excess) for term in split.terms)
    threshold = max(_REACH * length(excess * root), _SIGNIFICANT * length(direction * root))
    return bool(-slope > size * threshold)
