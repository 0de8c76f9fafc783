"""The table of translation rules, and what they share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..program.affine import Affine, constant

if TYPE_CHECKING:
    from .walker import Walker

#: A translated expression: an affine map of slots, or a dense or sparse constant.
Value: TypeAlias = "Affine | Array | SparseMatrix"
Rule: TypeAlias = "Callable[[Walker, Any, list[Value]], Affine]"

RULES: dict[type, Rule] = {}


class UnsupportedError(cp.SolverError):
    """The problem, or the chosen method on this problem, is beyond this package."""


def rule(*atoms: type) -> Callable[[Rule], Rule]:
    def register(translate: Rule) -> Rule:
        RULES.update(dict.fromkeys(atoms, translate))
        return translate

    return register


def rule_for(kind: type) -> Rule | None:
    return next((RULES[base] for base in kind.__mro__ if base in RULES), None)


def dense(value: Any) -> Array:
    return np.asarray(value.toarray() if sp.issparse(value) else value)


def affine(value: Value) -> Affine:
    return value if isinstance(value, Affine) else constant(dense(value))


def reduced_batch(entries: Affine, axis: int | tuple[int, ...] | None) -> Affine:
    """The batch whose columns are what a reduction over `axis` combines."""
    if axis is None or len(entries.shape) <= 1:
        return entries.reshape((entries.size, 1))
    axes = np.atleast_1d(axis).tolist()
    moved = np.moveaxis(entries.positions, axes, range(len(axes)))
    shape = int(np.prod(moved.shape[: len(axes)])), int(np.prod(moved.shape[len(axes) :]))
    return entries.reshape(shape) if axes == [0] else entries.take(moved.reshape(shape))
