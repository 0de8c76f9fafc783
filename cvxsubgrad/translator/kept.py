"""What one solve of a problem leaves for the next."""

from __future__ import annotations

import weakref
from functools import cache, cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom

from .curvature import check_dcp
from .quadratic_forms import is_large_form
from .walker import Walker, leaf_value


class Kept:
    """The translation of all that no change of a Parameter has touched.

    A Parameter counts as a constant until its value first changes. It is compared with a copy, and
    translated from that copy, so a change in place is seen too. Nothing here refers to the problem.
    """

    def __init__(self, problem: cp.Problem, keeps_forms: bool) -> None:
        self._roots = [problem.objective.expr, *(a for c in problem.constraints for a in c.args)]
        check_dcp(problem, self._roots)
        self.keeps_forms = keeps_forms
        self._constant_part = Walker(cache(partial(_summands, self._roots)) if keeps_forms else set)
        parameters = self._constant_part.settle(self._roots)
        self._steady = [(parameter, leaf_value(parameter).copy()) for parameter in parameters]
        self._steady_part: Walker | None = None
        #: For the methods.
        self.memory: dict[str, Any] = {}

    @cached_property
    def has_large_forms(self) -> bool:
        return any(is_large_form(node) for node, _ in Walker().untranslated(self._roots[:1]))

    def walker(self) -> Walker:
        """One that has only the rest to translate."""
        steady = [pair for pair in self._steady if _are_equal(leaf_value(pair[0]), pair[1])]
        if len(steady) < len(self._steady):
            self._steady, self._steady_part = steady, None
        if steady and self._steady_part is None:
            part = self._constant_part.fork()
            part.settle(self._roots, {id(parameter): value for parameter, value in steady})
            self._steady_part = part
        return (self._steady_part or self._constant_part).fork()


def _summands(roots: list[Any]) -> set[int]:
    """The ids of the nodes that only the objective reads, and only through affine atoms."""
    seen: tuple[set[int], set[int]] = set(), set()
    pending = [(root, number == 0) for number, root in enumerate(roots)]
    while pending:
        node, is_summand = pending.pop()
        if id(node) not in seen[is_summand]:
            seen[is_summand].add(id(node))
            pending += [(arg, is_summand and isinstance(node, AffAtom)) for arg in node.args]
    return seen[True] - seen[False]


def _are_equal(first: Any, second: Any) -> bool:
    if sp.issparse(first) or sp.issparse(second):
        return sp.issparse(first) and sp.issparse(second) and not (first != second).nnz
    return np.array_equal(first, second)


# Held beside the problems, not on them, so that they still pickle and copy.
_KEPT: weakref.WeakKeyDictionary[cp.Problem, Kept] = weakref.WeakKeyDictionary()


def kept_for(problem: cp.Problem, keeps_forms: bool) -> Kept:
    kept = _KEPT.get(problem)
    if kept is None or (kept.keeps_forms != keeps_forms and kept.has_large_forms):
        kept = _KEPT[problem] = Kept(problem, keeps_forms)
    return kept
