"""A box that is known to hold an optimum, for the methods that narrow a region down."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..errors import Obstacle
from ..sets.box import Box
from .iterate import Task

if TYPE_CHECKING:
    from ..model import Model


def enclosing_box(model: Model, task: Task) -> tuple[Box, bool]:
    """The box, and whether it rests on the user's radius."""
    limits = model.linear.rows.box
    ends = np.array([limits.lower, limits.upper])
    for side, column in zip(*np.nonzero(np.isinf(ends))):
        task.check_time()
        point = model.region.minimiser((1 - 2 * side) * np.eye(1, model.size, column)[0])
        if point is not None:
            ends[side, column] = point[column] + (2 * side - 1) * 1e-8 * np.abs(point).max()
        elif task.radius is None:
            raise Obstacle(
                "it needs a starting region: give every variable bounds, or pass `radius`"
            )
        else:
            lower, upper = task.start - task.radius, task.start + task.radius
            return Box(np.maximum(limits.lower, lower), np.minimum(limits.upper, upper)), True
    return Box(*ends), False
