"""The arithmetic on a stack of fronts, of which only the lower triangles are read.

For a front `[[F11, F21ᵀ], [F21, F22]]`, two Cholesky factors give W with `W F11 Wᵀ = J = diag(±1)`.
With `Y = F21 Wᵀ`, the update is `F22 - Y J Yᵀ`, and a solve needs only `G = [W; -Y J W]`.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array
from ..threads import calling_scipy
from .cholesky import inverse_root, signed_root
from .fronts import LARGE_SIDE

# From this mean length, adding consecutive columns as slices beats adding entry by entry.
_LONG_RUN = 6


def eliminated(stack: Array, positives: int, is_padding: Array) -> tuple[Array, Array]:
    """G and the update, of each front. `is_padding` has a column for each pivot."""
    (count, pivots), side = is_padding.shape, stack.shape[1]
    signs = np.repeat([1.0, -1.0], [positives, pivots - positives])
    stack.reshape(count, -1)[:, :: side + 1][:, :pivots] += is_padding * signs
    if side >= LARGE_SIDE:
        with suppress(np.linalg.LinAlgError), calling_scipy(pivots * side**2):
            return _one_by_one(stack, positives, signs)
    return _together(stack, positives, signs)


def _one_by_one(stack: Array, half: int, signs: Array) -> tuple[Array, Array]:
    """By LAPACK, which knows triangles and symmetry. It sees each array transposed."""
    pivots = signs.size
    factors, updates = np.empty((*stack.shape[:2], pivots)), stack[:, pivots:, pivots:].copy()
    for front, factor, update in zip(stack, factors, updates):
        upper = signed_root(front[:pivots, :pivots], half).T
        inverse = lapack.dtrtri(upper)[0]
        factor[:pivots] = inverse.T
        if not update.size:
            continue
        panel = blas.dtrmm(1.0, inverse, front[pivots:, :pivots].T, trans_a=1)
        for sign, part in ((-1.0, panel[:half]), (1.0, panel[half:])):
            if part.size:
                blas.dsyrk(sign, part, 1.0, update.T, trans=1, overwrite_c=True)
        factor[pivots:] = blas.dtrmm(-1.0, inverse * signs, panel, overwrite_b=True).T
    return factors, updates


def _together(stack: Array, half: int, signs: Array) -> tuple[Array, Array]:
    pivots = signs.size
    factor = np.zeros((*stack.shape[:2], pivots))
    rest = -stack[:, half:pivots, half:pivots]
    if half:
        factor[:, :half, :half] = first = inverse_root(stack[:, :half, :half])
    if pivots > half:
        if half:
            coupling = stack[:, half:pivots, :half] @ first.swapaxes(1, 2)
            rest += coupling @ coupling.swapaxes(1, 2)
        factor[:, half:pivots, half:] = second = inverse_root(rest)
        if half:
            factor[:, half:pivots, :half] = -second @ (coupling @ first)
    panel = stack[:, pivots:, :pivots] @ factor[:, :pivots].swapaxes(1, 2)
    signed = panel * -signs
    factor[:, pivots:] = signed @ factor[:, :pivots]
    update = signed @ panel.swapaxes(1, 2)
    update += stack[:, pivots:, pivots:]
    return factor, update


def extend_add(stack: Array, slots: Array, targets: Array, updates: Array) -> None:
    """Add each update to the front in its slot. Its `targets` ascend, and padding's are zero."""
    side, is_cut = stack.shape[1], np.diff(targets) != 1
    is_cut &= targets[:, 1:] > 0
    if targets.shape[1] < LARGE_SIDE or _LONG_RUN * is_cut.sum() > targets.size:
        rows = (slots[:, None] * side + targets) * side
        np.add.at(stack.ravel(), (rows[:, :, None] + targets[:, None]).ravel(), updates.ravel())
        return
    for slot, own, cuts, update in zip(slots, targets, is_cut, updates):
        front, count = stack[slot], int(own.argmax()) + 1
        for first, end in pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), count]):
            columns = slice(own[first], own[first] + end - first)
            front[own[first:count], columns] += update[first:count, first:end]
