"""Projections that lower every entry to one threshold: simplex, capped simplex, l1 ball."""

import numpy as np

from ...linalg.arrays import Array
from ...linalg.roots import MOST_ROOT_STEPS, increasing_root

# So few entries are sorted sooner than they are thinned out.
_SORTED = 600


def simplex_threshold(batch: Array, step: Array | float) -> Array:
    """The `t` of each column at which `Σ max(batch - t, 0) / step = 1`."""
    steps = step if np.shape(step) == batch.shape else np.broadcast_to(step, batch.shape)
    assert isinstance(steps, np.ndarray)
    if batch.shape[1] == 1:
        return np.array([_column_threshold(batch[:, 0], 1 / steps[:, 0])])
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


def _column_threshold(values: Array, rates: Array) -> float:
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
    return batch.clip(-threshold, threshold)


def capped_threshold(batch: Array, step: Array, total: float, guess: Array) -> Array:
    """A `t` for each column at which `Σ clip((batch - t) / step, 0, 1) = total`.

    `guess` may hold NaN.
    """
    rank = len(batch) - min(int(np.ceil(total)), len(batch))
    high = np.partition(batch, rank, axis=0)[rank]
    low = np.partition(batch - step, rank, axis=0)[rank]
    guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
    if batch.shape[1] == 1:
        bracket = float(low[0]), float(guess[0]), float(high[0])
        return np.array([_capped_column(batch[:, 0], step[:, 0], total, *bracket)])
    rates = 1 / step

    def shortage(threshold: Array) -> tuple[Array, Array]:
        shares = np.minimum(np.maximum((batch - threshold) * rates, 0.0), 1.0)
        missing = total - shares.sum(axis=0)
        slope = (((shares > 0) & (shares < 1)) * rates).sum(axis=0)
        rounding = 1e-14 * total + 2e-16 * np.abs(threshold) * slope
        return missing * (np.abs(missing) > rounding), np.maximum(slope, 1e-150)

    return increasing_root(shortage, low, high, guess, settled_move=0.0)


def _capped_column(
    values: Array, steps: Array, total: float, low: float, threshold: float, high: float
) -> float:
    """Newton's method in a bracket, on the entries that are not at 0 or at 1 throughout it."""
    wanted, last_move = total, 2 * (high - low)
    for _ in range(MOST_ROOT_STEPS):
        if values.size > _SORTED:
            is_full = values - steps >= high
            doubtful = np.flatnonzero((values > low) & ~is_full)
            values, steps = values[doubtful], steps[doubtful]
            wanted -= int(np.count_nonzero(is_full))
        shares = ((values - threshold) / steps).clip(0.0, 1.0)
        missing = wanted - float(shares.sum())
        slope = float((1 / steps[(shares > 0) & (shares < 1)]).sum())
        if not abs(missing) > 1e-14 * total + 2e-16 * abs(threshold) * slope:
            break
        low, high = (low, threshold) if missing > 0 else (threshold, high)
        following = threshold - missing / max(slope, 1e-150)
        if not (low <= following <= high and abs(following - threshold) <= last_move / 2):
            following = (low + high) / 2
        last_move, threshold = abs(following - threshold), following
        if last_move <= 1e-15 * abs(threshold):
            break
    return threshold
