"""The Model that users hold, and its account in words of what their problem became."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from html import escape

import cvxpy as cp
import numpy as np

from ..lagrangian.account import account_of
from ..methods import Method, Smoothing, Splitting
from ..methods.auto import choose
from ..methods.hybrid import Hybrid, is_tiny, is_trivial
from ..model.model import FlatModel
from ..model.split_form.equilibration import equilibrated
from ..smoothing.problem import newton_problem
from ..splitting.planning import Planner
from ..translator.translation import Translation
from .algorithms import parse_algorithm
from .convex_job import ConvexJob
from .options import Options
from .settings_text import label_of

_MOST_LINES = 30
_INTERIOR_POINT = "a primal-dual interior-point method"
_SPLITTING = "a first-order method (ADMM or PDHG)"


class Model(FlatModel):
    """A problem as oracles on one flat vector, as `translate` returns it.

    It always minimises: a Maximize is negated. `pack` and `unpack` convert between variables and
    the vector, `objective` and `project` are the oracles, and `explain` describes them.
    """

    def __init__(self, problem: cp.Problem) -> None:
        translation = Translation(problem)
        model, self._problem = translation.model, problem
        super().__init__(model.program, model.variables, model.sense)
        self._is_integer = bool(translation.integer_slots().any())

    def explain(
        self,
        algorithm: str | Method = "auto",
        *,
        relax: Iterable[cp.Constraint] | str | None = None,
    ) -> str:
        """What each term and constraint became, and which method would run and why.

        Args:
            algorithm: As for `solve`.
            relax: As for `solve`.
        """
        method = parse_algorithm(algorithm)
        if relax is not None:
            verdict = _on_the_dual(ConvexJob(self._problem, Options(relax=relax)), method)
        elif self._is_integer:
            verdict = ['It has integer variables, so it needs relax="auto" or relax=[constraints].']
        elif method is not None:
            model = ConvexJob(self._problem, Options(), [method]).model
            verdict = [_verdict(method, model, "runs, as asked")]
        else:
            verdict = _choice_of_auto(self)
        is_split = relax is None and not self._is_integer and not Splitting().obstacle(self, None)
        is_split &= method is None or isinstance(method, Splitting | Smoothing)
        return "\n".join([*_account(self, is_split), *verdict])

    def __repr__(self) -> str:
        counts = self.size, len(self.program.functions), len(self.program.constraints)
        return "<Model: {} scalar variables, {} terms, {} constraints>".format(*counts)

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(self.explain())}</pre>'


def _verdict(method: Method, model: FlatModel, runs: str) -> str:
    obstacle = method.obstacle(model, None)
    family = {Smoothing.name: _INTERIOR_POINT, Splitting.name: _SPLITTING}.get(method.name)
    verdict = f"{label_of(method)} {f'cannot run: {obstacle}' if obstacle else runs}."
    return f"{verdict} It is {family}." if family else verdict


def _on_the_dual(job: ConvexJob, method: Method | None) -> list[str]:
    relaxation = job.relaxation
    assert relaxation is not None
    first = list(account_of(relaxation))
    if method is None:
        return [*first, f"auto runs {relaxation.default_method().name} on the dual function."]
    return [*first, _verdict(method, relaxation.dual_model, "runs on the dual function")]


def _account(model: FlatModel, is_split: bool) -> list[str]:
    sense = "Minimise" if model.sense > 0 else "Maximise"
    lines = [f"{sense} over {model.size} scalar variables."]
    for title, items in (("Terms", _terms(model)), ("Constraints", _constraints(model))):
        lines += [f"{title}:", *(f"  {item}" for item in list(items) or ["none"])]
    if rewrites := list(_rewrites(model, is_split)):
        lines += ["Presolve:", *(f"  {item}" for item in rewrites[:_MOST_LINES])]
    return lines


def _choice_of_auto(model: FlatModel) -> list[str]:
    (method, reason), lines = choose(model), []
    if not isinstance(method, Hybrid):
        lines.append(f"auto runs {method.name}: {reason}.")
    elif model.split.columns and is_trivial(model):
        how = newton_problem(model).choice.best.description
        first = "ten steps of splitting and then " * is_tiny(model)
        lines.append(f"auto runs {first}smoothing, {_INTERIOR_POINT}.")
        lines.append(f"A Newton step takes only {how}. If that method fails, auto runs splitting.")
    else:
        matrix = model.split.for_steps.matrix
        factor = Planner(matrix, equilibrated(model.split.for_steps)).factor(0)
        how = factor.description if factor else "products alone, until a factorisation would pay"
        lines.append(f"auto runs splitting, {_SPLITTING}: {reason}.")
        lines.append(f"Its {matrix.shape[0]}×{matrix.shape[1]} matrix is handled by {how}.")
        lines.append(f"It changes to smoothing, {_INTERIOR_POINT}, if that looks cheaper.")
    return lines


def _rewrites(model: FlatModel, has_split: bool) -> Iterator[str]:
    yield from (f"{name}: {label}" for name, label in model.program.notes)
    if has_split:
        draft = (model.without_far_constants or model).lowering.program
        yield from (f"{step.name}: {step.account}" for step in draft.rewrites)


def _terms(model: FlatModel) -> Iterator[str]:
    program = model.program
    if program.is_affine_slot[program.objective.cols].any():
        yield "the linear part of the objective -> a fixed gradient"
    has_split = Splitting().obstacle(model, None) is None
    for function, stage in program.functions[:_MOST_LINES]:
        roles = model.lowering.roles[stage.out.start] if has_split else []
        size, count = stage.arg.shape
        yield f"{stage.label} -> {function.name}, {count} × {size} entries: " + ", ".join(
            ["subgradient", *roles]
        )
    if len(program.functions) > _MOST_LINES:
        yield f"and {len(program.functions) - _MOST_LINES} more"
    for operator, _, _ in program.products[:_MOST_LINES]:
        rows, cols = operator.shape
        yield f"a {rows}×{cols} product -> {type(operator).__name__} operator, not copied"


def _constraints(model: FlatModel) -> Iterator[str]:
    constraints, owners = model.program.constraints, model.tape.owners
    for number in range(min(len(constraints), _MOST_LINES)):
        kinds = np.unique(model.region.kinds[owners == number].astype(str))
        became = [f"set: {kind}" if kind else "a function with a subgradient" for kind in kinds]
        yield f"{constraints[number].label} -> {', '.join(became) or 'no entries'}"
    if len(constraints) > _MOST_LINES:
        yield f"and {len(constraints) - _MOST_LINES} more"
