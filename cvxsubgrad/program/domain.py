"""Finds a way into the domain of a model's functions."""

import numpy as np

from ..arrays import Array, length
from ..sets.box import Box
from .tape import Sweep, Tape

_NUDGES = 25


def into_domain(tape: Tape, box: Box, x: Array, reach: float) -> tuple[Array, Sweep]:
    """`x` clipped to `box` and, if it is within `reach` of the domain, nudged across the edge."""
    x = first = box.project(x)
    sweep = first_sweep = tape.sweep(x, slopes=False)
    if not 0 < sweep.breach <= reach:
        return x, sweep
    for attempt in range(_NUDGES):
        sweep = tape.sweep(x)
        if not sweep.outside:
            return x, sweep
        depth, normal = sweep.domain_cut()
        normal = normal * ~(((x <= box.lower) & (normal > 0)) | ((x >= box.upper) & (normal < 0)))
        if not length(normal) > 0:
            break
        margin = 2.0**attempt * 4e-16 * float(np.abs(normal) @ np.abs(x))
        x = box.project(
            x - normal * (min(1.2**attempt, 4.0) * (1.01 * depth + margin) / length(normal) ** 2)
        )
    return first, first_sweep
