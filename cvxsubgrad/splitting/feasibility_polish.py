"""Feasibility polishing, as in PDLP: a few PDHG steps from the present point, with no objective.

With products alone, the worst violation falls far more slowly than the gap.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..linalg.arrays import Array
from ..model.split_form.split import Split
from .settings import SplittingSettings
from .updates import PdhgStep


def polished_for_feasibility(
    split: Split, metric: Array, norm: float, point: Array, settings: SplittingSettings
) -> Iterator[Array]:
    """Points near `point` that are more and more nearly feasible."""
    update = PdhgStep(split.without_objective(), norm, settings)
    update.set_metric(metric)
    update.begin(point, np.zeros(point.size))
    for age in range(1, settings.feasibility_stages[-1] + 1):
        update.step(age / (age + 1), watched=age in settings.feasibility_stages)
        if age in settings.feasibility_stages:
            yield update.pair()[0]
