"""The DCP check, with what CVXPY's own misses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.error import DCPError

from ..linalg.semidefinite_roots import has_cholesky_factor
from .cvxpy_private import note_definite
from .labels import Label
from .walker import Walker

# CVXPY forgives eigenvalues of 1e-10, so no larger matrix has both signs for it.
_FAINT = 1e-9


def check_dcp(problem: cp.Problem, roots: list[Any]) -> None:
    _learn_definite_matrices(roots)
    try:
        if problem.is_dcp():
            return
    except RecursionError:
        _learn_curvature_from_the_leaves(roots)
    _refuse_unless_dcp(problem, (problem.objective, *problem.constraints))


def _learn_definite_matrices(roots: list[Any]) -> None:
    """CVXPY asks ARPACK, anew for each form in a loop. That is slow, and may not converge."""
    for node in _children_first(roots):
        matrix = node.args[1] if isinstance(node, QuadForm) else None
        if isinstance(matrix, cp.Constant) and (sign := _sign_by_cholesky(matrix.value)):
            note_definite(matrix, sign)


def _sign_by_cholesky(matrix: Any) -> float:
    """Zero if that cannot tell."""
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or matrix.dtype.kind == "c":
        return 0.0
    mean = float(matrix.diagonal().mean())
    sign = float(np.sign(mean)) if _FAINT < abs(mean) < np.inf else 0.0
    return sign if sign and has_cholesky_factor(matrix if sign > 0 else -matrix) else 0.0


def definite_sign(walker: Walker, matrix: Any, value: Any) -> float:
    """1 for a positive semidefinite expression with this value, and -1 for a negative one."""
    if not matrix.is_psd():
        return -1.0
    diagonal = value.diagonal().real
    if not 0 < abs(diagonal).max() < _FAINT or matrix.parameters():
        return 1.0
    sign = 1.0 if diagonal.sum() >= 0 else -1.0
    walker.faint_matrices[id(matrix)] = cp.Constant(sign * sp.eye_array(diagonal.size))
    return sign


def check_faint_forms(problem: cp.Problem, walker: Walker) -> None:
    """CVXPY takes a quadratic form in small units for affine, so it is asked about large ones."""
    if walker.faint_matrices:
        parts = (problem.objective, *problem.constraints)
        known = dict(walker.faint_matrices)
        _refuse_unless_dcp(problem, (replaced(part, known) for part in parts))


def replaced(root: Any, known: dict[int, Any]) -> Any:
    """With what is `known` by `id` put in. Unlike `tree_copy` it needs no recursion, and copies
    only what changes."""
    pending = [root]
    while pending:
        node = pending[-1]
        args = node.args if node is root or isinstance(node, Atom) else []
        if id(node) in known:
            pending.pop()
        elif new := [arg for arg in args if id(arg) not in known]:
            pending += new
        elif all(known[id(arg)] is arg for arg in args):
            known[id(node)] = node
        else:
            known[id(node)] = node.copy([known[id(arg)] for arg in args])
            if isinstance(node, Atom):
                _learn_curvature(known[id(node)])
    return known[id(root)]


def _refuse_unless_dcp(problem: cp.Problem, judged: Iterable[Any]) -> None:
    for part, own in zip((problem.objective, *problem.constraints), judged):
        if not own.is_dcp():
            is_objective = part is problem.objective
            name = (
                Label(part.expr, "the objective ")
                if is_objective
                else Label(part, "the constraint ")
            )
            raise DCPError(
                f"{name} does not follow the DCP rules: restate it with convex and concave atoms"
            )


def _learn_curvature_from_the_leaves(roots: list[Any]) -> None:
    """CVXPY remembers each answer, so asking children first keeps its recursion shallow."""
    for expr in _children_first(roots):
        _learn_curvature(expr)


def _children_first(roots: list[Any]) -> Iterator[Any]:
    """The nodes as the user wrote them. The walker's rewrites ask questions that recurse."""
    pending, seen = [(root, False) for root in roots], set()
    while pending:
        node, is_due = pending.pop()
        if is_due:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            pending.append((node, True))
            pending += [(arg, False) for arg in node.args] if isinstance(node, Atom) else []


def _learn_curvature(expr: Any) -> None:
    for question in ("is_constant", "is_nonneg", "is_nonpos", "is_convex", "is_concave"):
        getattr(expr, question)()
