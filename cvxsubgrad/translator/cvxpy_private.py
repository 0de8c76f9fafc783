"""Every use of CVXPY's private parts. After an upgrade of CVXPY, look here first."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.dgp2dcp.dgp2dcp import Dgp2Dcp
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ..linalg.arrays import Array

SOLVER = "CVXSUBGRAD"
_MARK = "_left_by_a_solve"
_LEAKED_SHAPES: dict[str, tuple[int, ...]] = {
    "quad_over_lin": (1,), "QuadForm": (1,), "dotsort": (1,), "tr_inv": (1, 1),
}  # fmt: skip


def stored_value(leaf: Any) -> Any:
    """A leaf's value, without the warning that reading a sparse one gives."""
    if leaf.sparse_idx is not None:
        return None if leaf._value is None else leaf.value_sparse.toarray()
    return leaf.value


@contextmanager
def holding(point: Mapping[Any, Any]) -> Iterator[None]:
    """For CVXPY's own evaluation, the variables have these dense values meanwhile."""
    held = {variable: variable._value for variable in point}
    try:
        for variable, value in point.items():
            variable.save_value(value)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    finally:
        for variable, value in held.items():
            variable._value = value


def geo_mean_entries(atom: Any) -> Array:
    """Which entries have a positive weight."""
    if hasattr(atom, "_keep"):
        return np.asarray(atom._keep)
    # Before 1.9.3 the atom drops the others from its argument.
    return np.ones(len(atom.w), dtype=bool)


def note_definite(constant: cp.Constant, sign: float) -> None:
    """Spares CVXPY its own test of a matrix that is semidefinite, with this sign, and not zero."""
    constant._psd_test, constant._nsd_test = sign > 0, sign < 0


def has_cone_rule(atom: Any) -> bool:
    return type(atom) in CANON_METHODS


def jacobians(atom: Any, values: list[Array]) -> list[Any]:
    """Of an affine atom: for each argument the transposed matrix, with entries in column order."""
    return list(atom._grad(values))


def lowered_atom(atom: Any, args: list[Any]) -> tuple[cp.Expression, list[cp.Constraint]]:
    """CVXPY's own cone form of one atom."""
    expression, constraints = CANON_METHODS[type(atom)](atom, args)
    return expression, list(constraints)


def lowered_constraint(constraint: Any) -> list[cp.Constraint]:
    try:
        from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone as Approximation
    except ImportError:  # Its name in 1.8.
        from cvxpy.reductions.cone2cone.approximations import QuadApprox as Approximation
    lead, rest = Approximation.CANON_METHODS[type(constraint)](constraint, constraint.args)
    return [lead, *rest]


def lowered_scalar_shape(constraint: Any) -> tuple[int, ...]:
    """The shape of a scalar inequality's dual value, which some atoms' cone forms leak into."""
    pending = list(constraint.args)
    shape: tuple[int, ...] = ()
    while pending:
        expr = pending.pop()
        kind = type(expr).__name__
        if kind in ("AddExpression", "NegExpression", "multiply", "DivExpression"):
            pending.extend(expr.args)
        elif (
            kind in _LEAKED_SHAPES
            and getattr(expr, "axis", None) is None
            and not expr.is_constant()
        ):
            shape = max(shape, _LEAKED_SHAPES[kind])
    return shape


def compiled_product(matrix: Array, argument: Any, shape: tuple[int, ...]) -> Any:
    """`matrix @ argument` in the form that CVXPY compiles for other solvers."""
    return lin_utils.mul_expr(lin_utils.create_const(matrix, matrix.shape), argument, shape)


def convex_form_of_gp(problem: cp.Problem) -> tuple[cp.Problem, dict[int, Any], dict[int, int]]:
    """Also, by their ids, each variable's logarithm and each constraint's new id."""
    reduction = Dgp2Dcp()
    convex, inverse = reduction.apply(problem)
    reduction.update_parameters(problem)
    logarithms = {own.id: new for own, new in reduction.canon_methods._variables.items()}
    return convex, logarithms, dict(inverse.cons_id_map)


def own_domain(atom: Any) -> list[cp.Constraint]:
    """Without the domains of its arguments."""
    return list(atom._domain())


def _packed_dual(constraint: Any) -> Any:
    """What `save_dual_value` takes to restore the present dual values."""
    parts = [dual.value for dual in constraint.dual_variables]
    if any(part is None for part in parts) or len(parts) < 2:
        return parts[0] if len(parts) == 1 else None
    if isinstance(constraint, cp.SOC | cp.PowConeND):
        last = np.ravel(parts[0] if isinstance(constraint, cp.SOC) else parts[1])
        rest = np.asarray(parts[1] if isinstance(constraint, cp.SOC) else parts[0])
        rest = (rest.T if constraint.axis else rest).reshape(-1, last.size)
        is_cone = isinstance(constraint, cp.SOC)
        return np.vstack([last, rest]).T.ravel() if is_cone else np.vstack([rest, last])
    rows = np.array([np.ravel(part, order=_order_of_cones()) for part in parts])
    return rows.T.ravel() if isinstance(constraint, cp.ExpCone) else rows


@functools.cache
def _order_of_cones() -> Any:
    """How a matrix of three-entry cones is flattened, which differs between releases."""
    probe = cp.ExpCone(*np.ones((3, 2, 2)))
    probe.save_dual_value(np.arange(12.0))
    return "C" if probe.dual_variables[0].value[0, 1] == 3 else "F"


def record_outcome(problem: cp.Problem, variables: Iterable[Any], result: Any, took: float) -> None:
    """Set what `Problem.unpack_results` would, without evaluating the objective tree again.

    The variables and constraints hold their values already, and translation `took` so long.
    """
    first = result.history.seconds[0] if len(result.history) else result.seconds
    stats = {
        "solve_time": result.seconds, "setup_time": max(float(first) - took, 0.0),
        "num_iters": result.iterations,
    }  # fmt: skip
    point = {v.id: stored_value(v) for v in variables if v._value is not None}
    duals = {c.id: dual for c in problem.constraints if (dual := _packed_dual(c)) is not None}
    attributes = stats | {cp.settings.EXTRA_STATS: result}
    problem._status, problem._value = result.status, result.value
    problem._solution = Solution(result.status, result.value, point, duals, attributes)
    problem._solver_stats = SolverStats(SOLVER, extra_stats=result, **stats)
    problem._compilation_time, problem._solve_time = took, result.seconds - took


def mark_as_left(variable: Any, users_own: Any = None) -> None:
    """Note that a solve left the present value, in place of `users_own` if that is to be kept."""
    setattr(variable, _MARK, (variable._value, users_own))


def users_value(variable: Any, problem: cp.Problem) -> Any:
    """The variable's value if the user set it. If a solve did, what that was to keep, or None."""
    left, users_own = getattr(variable, _MARK, (None, None))
    if variable._value is left:
        return None if left is None else users_own
    # A solve from before the import, or from before a pickle, has left no mark.
    solved = getattr(problem.solution, "primal_vars", None) or {}
    is_left = not hasattr(variable, _MARK) and variable._value is solved.get(variable.id)
    return None if is_left else stored_value(variable)


class _NameOnly(ConicSolver):
    """Lists the name among the installed solvers. A `Solver` would see only the cone form."""

    def name(self) -> str:
        return SOLVER

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return ""

    def can_solve(self, *args: Any, **options: Any) -> Any:
        raise cp.SolverError(
            f"{SOLVER} works on the expression tree, and has no problem data. If you did call "
            f"solve(solver=...), CVXPY {cp.__version__} no longer passes through our hook: "
            'use solve(method="subgradient"), and upgrade cvxsubgrad.'
        )

    accepts = apply = invert = solve_via_data = can_solve


def register_solver(solve: Callable[..., float]) -> None:
    """Divert `Problem.solve(solver=SOLVER)` to `solve`. CVXPY has no plug-in mechanism."""
    defines.SOLVER_MAP_CONIC[SOLVER] = _NameOnly()
    usual = getattr(cp.Problem, "_solve", None)
    names = list(inspect.signature(usual).parameters)[1:] if callable(usual) else []
    if usual is None or names[:1] != ["solver"]:
        return  # `_NameOnly` then says what is wrong, to those who ask for it.

    @functools.wraps(usual)
    def diverted(problem: cp.Problem, *args: Any, **options: Any) -> Any:
        solver = args[0] if args else options.get("solver")
        if isinstance(solver, str) and solver.upper() == SOLVER:
            return solve(problem, **dict(zip(names, args)), **options)
        value = usual(problem, *args, **options)
        for variable in problem.variables():
            mark_as_left(variable)
        return value

    cp.Problem._solve = diverted


def next_id() -> int:
    return int(lin_utils.ID_COUNTER.count)


def reserve_ids(count: int) -> None:
    """Keep new objects from reusing the ids of unpickled ones."""
    counter = lin_utils.ID_COUNTER
    counter.count = max(counter.count, count)
