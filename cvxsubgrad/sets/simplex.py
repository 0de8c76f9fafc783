"""Projections that lower every entry to one threshold: simplex, capped simplex, l1 ball."""

import numpy as np

from ..arrays import Array


def simplex_threshold(batch: Array, step: Array | float) -> Array:
    """The `t` of each column at which `Σ max(batch - t, 0) / step = 1`."""
    steps = np.broadcast_to(step, batch.shape)
    if batch.shape[1] == 1:
        # No single entry may use up more than the total, which rules most entries out.
        near = np.flatnonzero(batch >= (batch - step).max())
        order: tuple[Array, ...] | Array = near[np.argsort(-batch[near, 0])]
    else:
        order = np.argsort(-batch, axis=0), np.arange(batch.shape[1])
    ordered, rates = batch[order], 1 / steps[order]
    below_top = (((ordered - ordered[0]) * rates).cumsum(axis=0) - 1) / rates.cumsum(axis=0)
    return ordered[0] + below_top.max(axis=0)


def shrink_to_l1_ball(batch: Array, step: Array) -> Array:
    """What is left of `batch` once its projection onto `{Σ |v| / step <= 1}` is taken away."""
    threshold = np.maximum(simplex_threshold(np.abs(batch), step), 0.0)
    return np.maximum(np.minimum(batch, threshold), -threshold)


def capped_threshold(batch: Array, step: Array, total: float) -> Array:
    """A `t` for each column at which `Σ clip((batch - t) / step, 0, 1) = total`."""
    rank = len(batch) - min(int(np.ceil(total)), len(batch))
    high = np.partition(batch, rank, axis=0)[rank]
    low = np.partition(batch - step, rank, axis=0)[rank]
    threshold, wanted = (low + high) / 2, total
    for _ in range(100):
        if batch.shape[1] == 1 and len(batch) > 100:
            # Entries that are full or empty throughout the bracket need no further look.
            full = batch - step >= high
            doubtful = np.flatnonzero((batch > low) & ~full)
            batch, step, wanted = batch[doubtful], step[doubtful], wanted - np.count_nonzero(full)
        shares = np.minimum(np.maximum((batch - threshold) / step, 0.0), 1.0)
        excess = shares.sum(axis=0) - wanted
        slope = (((shares > 0) & (shares < 1)) / step).sum(axis=0)
        done = np.abs(excess) <= 1e-14 * total + 2e-16 * np.abs(threshold) * slope
        if (done | (high - low <= 4e-16 * np.abs(threshold))).all():
            break
        low, high = np.where(excess > 0, threshold, low), np.where(excess > 0, high, threshold)
        newton = threshold + excess / np.maximum(slope, 1e-150)
        inside = (newton > low) & (newton < high)
        threshold = np.where(done, threshold, np.where(inside, newton, (low + high) / 2))
    return threshold
