"""Projections that lower every entry by one threshold: simplex, capped simplex, l1 ball."""

import numpy as np

from ..arrays import Array


def simplex_threshold(batch: Array, total: Array | float) -> Array:
    """The `t` of each column at which `Σ max(batch - t, 0) = total`."""
    if batch.shape[1] == 1 and len(batch) > 200:
        # Entries further than `total` below the top cannot be in the support.
        batch = batch[batch >= batch.max() - total][:, None]
    ordered = np.sort(batch, axis=0)[::-1]
    counts = np.arange(1, len(batch) + 1)[:, None]
    return ((np.cumsum(ordered, axis=0) - total) / counts).max(axis=0, initial=-np.inf)


def project_l1_ball(batch: Array, radius: Array | float) -> Array:
    sizes = np.abs(batch)
    threshold = np.maximum(simplex_threshold(sizes, radius), 0.0)
    return np.copysign(np.maximum(sizes - threshold, 0.0), batch)


def project_capped_simplex(batch: Array, total: float) -> Array:
    """Project each column onto `{0 <= y <= 1, Σ y = total}`."""
    size = len(batch)
    rank = min(int(np.ceil(total)), size)
    pivot = np.partition(batch, size - rank, axis=0)[size - rank]
    # The threshold lies within 1 below the entry of that rank, so only nearby entries are in doubt.
    shifted = np.clip(batch - pivot, -1.0, 1.0)
    doubtful, wanted = shifted, total
    if batch.shape[1] == 1:
        doubtful = shifted[np.abs(shifted) < 1.0][:, None]
        wanted = total - np.count_nonzero(shifted >= 1.0)
    low, high = np.full(batch.shape[1], -1.0), np.zeros(batch.shape[1])
    threshold = low / 2
    for _ in range(60):
        point = np.clip(doubtful - threshold, 0.0, 1.0)
        excess = point.sum(axis=0) - wanted
        done = np.abs(excess) <= 1e-14 * total
        if done.all():
            break
        low, high = np.where(excess > 0, threshold, low), np.where(excess > 0, high, threshold)
        newton = threshold + excess / np.maximum(((point > 0) & (point < 1)).sum(axis=0), 1e-9)
        inside = (newton > low) & (newton < high)
        threshold = np.where(done, threshold, np.where(inside, newton, (low + high) / 2))
    return np.clip(shifted - threshold, 0.0, 1.0)
