"""Projections that lower every entry to one threshold: simplex, capped simplex, l1 ball."""

import numpy as np

from ..arrays import Array

# So few entries are sorted sooner than they are thinned out.
_SORTED = 600


def simplex_threshold(batch: Array, step: Array | float) -> Array:
    """The `t` of each column at which `Σ max(batch - t, 0) / step = 1`."""
    steps = step if np.shape(step) == batch.shape else np.broadcast_to(step, batch.shape)
    assert isinstance(steps, np.ndarray)
    if batch.shape[1] == 1:
        return np.array([_lone_threshold(batch[:, 0], 1 / steps[:, 0])])
    # Without sorting: the threshold that the entries above the last one would give only rises.
    top, rates = batch.max(axis=0), 1 / steps
    depths = batch - top
    threshold, count = (depths - steps).max(axis=0), -1
    for _ in range(len(batch) + 1):
        above = depths >= threshold
        if count == (count := int(np.count_nonzero(above))):
            break
        weights = rates * above
        threshold = ((weights * depths).sum(axis=0) - 1) / weights.sum(axis=0)
    return top + threshold


def _lone_threshold(values: Array, rates: Array) -> float:
    top = values.max()
    depths = values - top
    while depths.size > _SORTED:
        # No single entry may use up more than the total, and neither may all of them together.
        floor = max((depths - 1 / rates).max(), (depths.dot(rates) - 1) / rates.sum())
        above = np.flatnonzero(depths >= floor)
        if not 0 < above.size < 0.9 * depths.size:
            break
        depths, rates = depths[above], rates[above]
    order = depths.argsort()[::-1]
    rates = rates[order]
    return float(top + (((depths[order] * rates).cumsum() - 1) / rates.cumsum()).max())


def shrink_to_l1_ball(batch: Array, step: Array) -> Array:
    """What is left of `batch` once its projection onto `{Σ |v| / step <= 1}` is taken away."""
    threshold = np.maximum(simplex_threshold(np.abs(batch), step), 0.0)
    return np.maximum(np.minimum(batch, threshold), -threshold)


def capped_threshold(batch: Array, step: Array, total: float) -> Array:
    """A `t` for each column at which `Σ clip((batch - t) / step, 0, 1) = total`."""
    rank = len(batch) - min(int(np.ceil(total)), len(batch))
    high = np.partition(batch, rank, axis=0)[rank]
    low = np.partition(batch - step, rank, axis=0)[rank]
    if batch.shape[1] == 1:
        return np.array([_lone_capped(batch[:, 0], step[:, 0], total, low[0], high[0])])
    threshold = (low + high) / 2
    for _ in range(100):
        shares = np.minimum(np.maximum((batch - threshold) / step, 0.0), 1.0)
        excess = shares.sum(axis=0) - total
        slope = (((shares > 0) & (shares < 1)) / step).sum(axis=0)
        done = np.abs(excess) <= 1e-14 * total + 2e-16 * np.abs(threshold) * slope
        if (done | (high - low <= 4e-16 * np.abs(threshold))).all():
            break
        low, high = np.where(excess > 0, threshold, low), np.where(excess > 0, high, threshold)
        newton = threshold + excess / np.maximum(slope, 1e-150)
        inside = (newton > low) & (newton < high)
        threshold = np.where(done, threshold, np.where(inside, newton, (low + high) / 2))
    return threshold


def _lone_capped(values: Array, steps: Array, total: float, low: float, high: float) -> float:
    """The same search for one column, which can drop entries as its bracket narrows."""
    threshold, wanted = (low + high) / 2, total
    for _ in range(100):
        if values.size > _SORTED:
            full = values - steps >= high
            doubtful = np.flatnonzero((values > low) & ~full)
            values, steps = values[doubtful], steps[doubtful]
            wanted -= int(np.count_nonzero(full))
        shares = np.minimum(np.maximum((values - threshold) / steps, 0.0), 1.0)
        excess = float(shares.sum()) - wanted
        slope = float((1 / steps).dot((shares > 0) & (shares < 1)))
        is_exact = abs(excess) <= 1e-14 * total + 2e-16 * abs(threshold) * slope
        if is_exact or not high - low > 4e-16 * abs(threshold):
            break
        low, high = (threshold, high) if excess > 0 else (low, threshold)
        newton = threshold + excess / max(slope, 1e-150)
        threshold = newton if low < newton < high else (low + high) / 2
    return threshold
