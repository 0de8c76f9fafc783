"""Gives a variable slots for its free entries, and constraints for its attributes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from ..arrays import Array
from ..program.affine import Affine, concatenate, constant
from ..program.builder import Builder, Constraint
from ..program.matrices import pack_symmetric, real_embedding, unpack_symmetric
from ..sets.semidefinite import SemidefiniteCone
from .labels import Label
from .rules import dense

if TYPE_CHECKING:
    from .walker import Walker


def embed(builder: Builder, variable: Any) -> Affine:
    """The variable as a map of fresh slots. The map keeps lengths, so steps mean what they say."""
    has, shape = variable.attributes, variable.shape
    if has["diag"]:
        return _scattered(builder, variable, np.broadcast_to(np.eye(shape[-1], dtype=bool), shape))
    if variable.sparse_idx is not None:
        pattern = np.zeros(shape, dtype=bool)
        pattern[variable.sparse_idx] = True
        return _scattered(builder, variable, pattern)
    if not (has["symmetric"] or has["hermitian"] or has["PSD"] or has["NSD"]):
        return _numbers(builder, variable, shape)
    side = shape[-1]
    packed = (*shape[:-2], side * (side + 1) // 2)
    if has["symmetric"] or not variable.is_complex():
        return unpack_symmetric(_numbers(builder, variable, packed))
    real = unpack_symmetric(builder.variable(packed))
    above = _scattered(builder, None, np.broadcast_to(~np.tri(side, dtype=bool), shape))
    return real + (above - above.transposed()) * (1j * 0.5**0.5)


def _numbers(builder: Builder, variable: Any, shape: tuple[int, ...]) -> Affine:
    if variable is None or variable.is_real():
        return builder.variable(shape)
    if variable.is_imag():
        return builder.variable(shape) * 1j
    return builder.variable(shape) + builder.variable(shape) * 1j


def _scattered(builder: Builder, variable: Any, pattern: Array) -> Affine:
    count = int(pattern.sum())
    positions = np.zeros(pattern.shape, dtype=np.intp)
    positions[pattern] = np.arange(1, count + 1)
    return concatenate([constant(np.zeros(1)), _numbers(builder, variable, (count,))]).take(
        positions
    )


def flagged(variable: Any, attribute: str) -> Array:
    """Which entries are `boolean` or `integer`."""
    mask = np.zeros(variable.shape or (1,), dtype=bool)
    if variable.attributes[attribute] is True:
        mask[...] = True
    elif variable.attributes[attribute]:
        mask[getattr(variable, f"{attribute}_idx")] = True
    return mask.reshape(variable.shape)


def attribute_constraints(walker: Walker, variable: Any, entries: Affine) -> Iterator[Constraint]:
    has = variable.attributes
    lower: Any = 0.0 if has["nonneg"] or has["pos"] else -np.inf
    upper: Any = 0.0 if has["nonpos"] or has["neg"] else np.inf
    if has["bounds"] is not None:
        low, high = (
            dense(walker.value(limit) if isinstance(limit, cp.Expression) else limit)
            for limit in variable.bounds
        )
        lower, upper = np.maximum(lower, low), np.minimum(upper, high)
    if has["boolean"]:
        boolean = flagged(variable, "boolean")
        lower = np.where(boolean, np.maximum(lower, 0.0), lower)
        upper = np.where(boolean, np.minimum(upper, 1.0), upper)
    for limit, sign, note in ((lower, -1.0, "lower bound of "), (upper, 1.0, "upper bound of ")):
        if np.isfinite(limit).any():
            limit = np.broadcast_to(limit, entries.shape)
            bound = np.isfinite(limit) & (entries.counts > 0).reshape(entries.shape)
            sides = entries[bound], constant(limit[bound])
            yield Constraint(
                "nonpositive", (sides[0] - sides[1]) * sign, sides, Label(variable, note)
            )
    if has["PSD"] or has["NSD"]:
        matrices = real_embedding(entries) if entries.is_complex else entries
        batch = pack_symmetric(matrices if has["PSD"] else -matrices)
        yield Constraint(
            SemidefiniteCone(), batch, (matrices,), Label(variable, "definiteness of ")
        )
