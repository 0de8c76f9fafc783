"""Rules for atoms that hold a problem or a set. They add hidden variables and constraints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from ..program.affine import Affine, constant
from .cvxpy_private import lowered_atom
from .rules import Value, affine, rule

if TYPE_CHECKING:
    from .walker import Walker

NESTED = (indicator, PartialProblem, SuppFuncAtom, cp.perspective)


def _subject_to(walker: Walker, expr: cp.Expression, constraints: list[cp.Constraint]) -> Affine:
    for constraint in constraints:
        walker.require(constraint)
    return affine(walker.value(expr))


@rule(indicator)
def _indicator(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    for constraint in expr.args:
        walker.require(constraint)
    return constant(np.zeros(()))


@rule(PartialProblem)
def _partial_optimize(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    return _subject_to(walker, expr.args[0].objective.expr, expr.args[0].constraints)


@rule(SuppFuncAtom, cp.perspective)
def _by_cone_form(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    for arg in expr.args:
        walker.value(arg)
    return _subject_to(walker, *lowered_atom(expr))
