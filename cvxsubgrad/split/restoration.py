"""Makes a point feasible by a few steps on the constraints alone.

With products alone, the worst violation falls far more slowly than the gap. PDLP calls this
feasibility polishing.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .split import Split
from .updates import ProductUpdate

#: It raises the objective by about this many times the shortfall.
RESTORING_PRICE = 1.4
_STAGES = 12, 24


def restored(split: Split, metric: Array, norm: float, point: Array) -> Iterator[Array]:
    """Points near `point` that are more and more nearly feasible."""
    update = ProductUpdate(split.without_objective(), norm)
    update.set_metric(metric)
    update.begin(point, np.zeros(point.size))
    for age in range(1, _STAGES[-1] + 1):
        update.step(age / (age + 1), watched=age in _STAGES)
        if age in _STAGES:
            yield update.pair()[0]
