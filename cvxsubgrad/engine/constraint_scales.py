"""Weights that make constraints comparable, for methods that add their violations up."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from ..model import Model

_PROBES = 8


def constraint_scales(model: Model, x: Array, reach: float) -> Array:
    """For each entry of `Sweep.constraints`, about one over the length of its gradient within
    `reach` of `x`."""
    tape, rng = model.tape, np.random.default_rng(0)
    with np.errstate(all="ignore"):
        here = tape.sweep(x, slopes=False).constraints()
        points = x + reach * rng.choice([-1.0, 1.0], (_PROBES, x.size))
        changes = np.array(
            [tape.sweep(point, slopes=False).constraints() - here for point in points]
        )
        slopes = np.sqrt((np.nan_to_num(changes, posinf=0.0, neginf=0.0) ** 2).mean(axis=0)) / reach
    return 1 / np.where(slopes > 0, slopes, slopes.max(initial=0.0) or 1.0)
