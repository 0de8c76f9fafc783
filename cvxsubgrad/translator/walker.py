"""Walks expression trees without recursion, translating each distinct node once."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cache
from math import prod
from typing import Any, TypeAlias, TypeVar, cast

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom
from cvxpy.error import ParameterError

from ..atoms.functions.base import Function
from ..linalg import thin
from ..linalg.affine import Affine, constant
from ..linalg.arrays import Array
from ..linalg.cancellation import product_as_data
from ..linalg.memory import require_room
from ..linalg.operators.dense import row_chunks
from ..linalg.operators.implicit import Identity
from ..model.program.builder import Builder, Constraint
from .cvxpy_private import stored_value
from .embedding import embed
from .labels import Label
from .rewrites import simpler
from .sparse_arguments import applied_where_it_varies, without_idle_rows
from .values import UnsupportedError, Value, affine, dense

#: From the multipliers of the parts that a constraint became, to its dual variables' values.
DualReader: TypeAlias = Callable[[list[Array]], list[Any]]
Parts: TypeAlias = tuple[list[Constraint], DualReader]
Rule = TypeVar("Rule", bound=Callable[..., Any])
Made = TypeVar("Made")

_RULES: dict[type, Callable[..., Any]] = {}
# What these stand for can change between solves without any sign in the tree.
_VOLATILE: list[type] = [cp.Parameter]
_NESTED: list[Callable[..., Any]] = []
# Their size does not tell how often they repeat an argument.
_CONTRACTIONS = ("MulExpression", "Applied", "diag_vec")
_MANY_COPIED = 50_000


def rule(*kinds: type, volatile: bool = False, nested: bool = False) -> Callable[[Rule], Rule]:
    """Register `translate(walker, node, translated arguments)` for atoms or for constraints.

    A `volatile` one is translated anew for each solve. A `nested` one is too, and walks its own
    arguments.
    """

    def register(translate: Rule) -> Rule:
        _RULES.update(dict.fromkeys(kinds, translate))
        _VOLATILE.extend(kinds if volatile else ())
        _NESTED.extend([translate] if nested else ())
        rule_for.cache_clear()
        return translate

    return register


@cache
def rule_for(kind: type) -> Callable[..., Any] | None:
    return next((_RULES[base] for base in kind.__mro__ if base in _RULES), None)


def _is_nested(expr: Any) -> bool:
    # An atom of constants is evaluated, whatever its rule.
    is_folded = (
        isinstance(expr, Atom) and rule_for(expr.__class__) is _RULES[Atom] and expr.is_constant()
    )
    return rule_for(expr.__class__) in _NESTED and not is_folded


class Walker:
    def __init__(self, summands: Callable[[], set[int]] = set) -> None:
        self.builder = Builder()
        #: The ids of the nodes that may keep a quadratic form whole.
        self.summands = summands
        #: Even one that is a constant and holds, since a relaxation numbers rows as the user does.
        self.keeps_every_row = False
        #: By CVXPY's id, in the order met.
        self.variables: dict[int, tuple[Any, Affine]] = {}
        #: Copies that share the id of a variable, each with that variable.
        self.aliases: list[tuple[Any, Any]] = []
        #: By `id`, matrices whose sign CVXPY cannot tell, each with a larger one of its sign.
        self.faint_matrices: dict[int, Any] = {}
        # Both are keyed by `id`, and hold the expression so that its id stays taken.
        self._values: dict[int, tuple[Any, Value]] = {}
        self._simpler: dict[int, tuple[Any, Any]] = {}
        self._matrices: dict[tuple[Any, ...], Array] = {}
        # Forks share these two: the settled values by `id`, and what was worked out from them.
        self._lasting: dict[int, Any] = {}
        self._derived: dict[Hashable, Any] = {}

    def fork(self) -> Walker:
        twin = copy.copy(self)
        twin.builder, twin.variables = self.builder.fork(), dict(self.variables)
        twin._values, twin._simpler = dict(self._values), dict(self._simpler)
        twin.aliases, twin._matrices = list(self.aliases), dict(self._matrices)
        twin.faint_matrices = dict(self.faint_matrices)
        return twin

    def settle(self, roots: list[Any], steady: dict[int, Value] | None = None) -> list[Any]:
        """Translate all that no Parameter can change, and keep what a later walk will ask for.

        `steady` gives some Parameters, by `id`, values for good. Returns the others that it met.
        """
        order, steady = list(self.untranslated(roots)), steady or {}
        volatile: set[int] = set()
        wanted = set(map(id, roots))
        for expr, children in order:
            settings = (getattr(expr, "M", None), getattr(expr, "p", None))
            if id(expr) in steady:
                self._values[id(expr)] = expr, steady[id(expr)]
            elif (
                isinstance(expr, tuple(_VOLATILE))
                or _is_nested(expr)
                or any(id(child) in volatile for child in children)
                or any(isinstance(s, cp.Expression) and s.parameters() for s in settings)
            ):
                volatile.add(id(expr))
                wanted.update(map(id, children))
            else:
                self._translate(expr, children)
        self._values = {key: pair for key, pair in self._values.items() if key in wanted}
        self._lasting = {id(value): value for _, value in self._values.values()}
        self._derived = {}
        return [e for e, _ in order if isinstance(e, cp.Parameter) and id(e) in volatile]

    def derived(self, key: Hashable, values: list[Any], make: Callable[[], Made]) -> Made:
        """`make()`, once for all solves if the translated `values` that it reads are settled."""
        if not all(id(value) in self._lasting for value in values):
            return make()
        if (key := (key, *map(id, values))) not in self._derived:
            self._derived[key] = make()
        return cast(Made, self._derived[key])

    def value(self, root: Any) -> Value:
        if id(root) not in self._values:
            for expr, children in self.untranslated([root]):
                self._translate(expr, children)
        return self._values[id(root)][1]

    def apply(self, function: Function, batch: Affine, expr: Any) -> Affine:
        if not batch.size:
            return constant(np.zeros(batch.shape[1]))
        if not np.isfinite(thin.least_view(batch.offset)).all():
            raise ValueError(f"the argument of {Label(expr)} holds an infinity or NaN")
        if batch.is_mostly_constant:
            return applied_where_it_varies(self.builder, function, batch, Label(expr))
        return self.builder.apply(function, batch, Label(expr))

    def for_copies(self, entries: Affine, copies: float, expr: Any) -> Affine:
        """Entries that are about to be repeated. Long sums get slots of their own first."""
        if entries.rows.size <= 2 * entries.size or entries.rows.size * copies < _MANY_COPIED:
            return entries
        entries = entries.coalesced()
        if entries.is_complex or entries.rows.size * (copies - 3) <= 3 * entries.size * copies:
            return entries
        named = self.builder.product(Identity(entries.size), entries, Label(expr))
        return named.reshape(entries.shape)

    def known_matrix(self, matrix: Array) -> tuple[Array, float]:
        """An earlier matrix that is this one or its negative, and that sign; else itself."""
        samples = matrix[:: max(len(matrix) // 4, 1), :: max(matrix.shape[1] // 4, 1)]
        known = self._matrices.setdefault((matrix.shape, np.abs(samples).tobytes()), matrix)
        for sign in () if known is matrix else (1.0, -1.0):
            if all((known[at] == sign * matrix[at]).all() for at in row_chunks(*matrix.shape)):
                return known, sign
        return matrix, 1.0

    def require(self, constraint: cp.Constraint) -> tuple[list[int], DualReader]:
        """Add a constraint. Returns the numbers of its parts, and how to read its dual."""
        kind: Any = type(constraint)
        if (translate := rule_for(kind)) is None:
            raise UnsupportedError(f"constraints of type {kind.__name__} are not supported")
        values = [self.value(arg) for arg in constraint.args]

        def make() -> Parts:
            parts, read = translate(self, constraint, [affine(value) for value in values])
            if len(parts) == 1 and isinstance(parts[0].kind, str) and not self.keeps_every_row:
                parts, read = without_idle_rows(parts[0], read)
            return [replace(part, has_dual_value=True) for part in parts], read

        is_volatile = isinstance(constraint, tuple(_VOLATILE))
        key = constraint.id, kind, self.keeps_every_row
        parts, read = make() if is_volatile else self.derived(key, values, make)
        return [self.builder.require(part) for part in parts], read

    def _standin(self, expr: Any) -> Any:
        if id(expr) not in self._simpler:
            other, name = simpler(expr)
            if other is expr:
                return expr
            other = self._standin(other)
            if name:
                self.builder.notes.append((name, Label(expr)))
            self._simpler[id(expr)] = expr, other
        return self._simpler[id(expr)][1]

    def untranslated(self, roots: list[Any]) -> Iterator[tuple[Any, list[Any]]]:
        """Nodes with their children, children first."""
        seen: set[int] = set()
        pending: list[tuple[Any, list[Any] | None]] = [(root, None) for root in roots[::-1]]
        while pending:
            expr, children = pending.pop()
            if children is not None:
                yield expr, children
            elif id(expr) not in seen and id(expr) not in self._values:
                seen.add(id(expr))
                children = [] if _is_nested(expr) else self._standin(expr).args
                pending.append((expr, children))
                pending.extend((child, None) for child in reversed(children))

    def _translate(self, expr: Any, children: list[Any]) -> None:
        try:
            self._values[id(expr)] = expr, self._value_of(expr, children)
        except MemoryError as error:
            raise UnsupportedError(f"{Label(expr)} would not fit in memory: {error}") from None

    def _value_of(self, expr: Any, children: list[Any]) -> Value:
        value: Value
        if isinstance(expr, cp.Variable):
            if expr.id not in self.variables:
                require_room(prod(expr.shape))
                self.variables[expr.id] = expr, embed(self.builder, expr)
            first, value = self.variables[expr.id]
            if first is not expr:
                self.aliases.append((expr, first))
        elif isinstance(expr, cp.Constant | cp.Parameter):
            value = leaf_value(expr)
        elif 0 in expr.shape:
            value = np.zeros(expr.shape)
        else:
            args = [self._values[id(child)][1] for child in children]
            for child, arg in zip(children, args):
                if not isinstance(arg, Affine):
                    _check_numbers(arg, child, expr)
            value = self._atom_value(self._standin(expr), args, expr.shape)
        return value

    def _atom_value(self, expr: Any, args: list[Value], shape: tuple[int, ...]) -> Value:
        if args and not any(isinstance(arg, Affine) for arg in args):
            return _constant_value(expr, args, shape)
        translate = rule_for(expr.__class__)
        if translate is None:
            raise UnsupportedError(f"the atom {type(expr).__name__} in {Label(expr)} has no oracle")
        if (size := prod(shape)) > 100 and type(expr).__name__ not in _CONTRACTIONS:
            require_room(size)
            args = [
                self.for_copies(arg, size / arg.size, expr)
                if isinstance(arg, Affine) and arg.size
                else arg
                for arg in args
            ]
        entries = translate(self, expr, args).reshape(shape)
        if not np.isfinite(entries.vals).all():
            raise ValueError(f"a coefficient in {Label(expr)} is infinite or NaN")
        return entries if entries.rows.size else entries.offset


def _as_numbers(value: Any) -> Any:
    if sp.issparse(value) and value.ndim == 2:
        return sp.csr_array(value, dtype=np.result_type(value.dtype, float))
    value = dense(value)
    return value.astype(np.result_type(value.dtype, float), copy=False)


def leaf_value(leaf: Any) -> Any:
    value = stored_value(leaf)
    if value is None:
        raise ParameterError(f"the Parameter {leaf.name()} has no value: set its `value` first")
    numbers = _as_numbers(value)
    if np.iscomplexobj(numbers) and leaf.is_real():
        numbers = numbers.real
    return numbers if numbers.shape == leaf.shape else dense(numbers).reshape(leaf.shape)


def _constant_value(expr: Any, args: list[Value], shape: tuple[int, ...]) -> Value:
    keeps_sparse = type(expr).__name__ in ("MulExpression", "NegExpression", "transpose")
    if type(expr).__name__.endswith("_wrap"):
        return args[0]
    if type(expr).__name__ == "Promote" and prod(shape) >= thin.LARGE:
        return np.broadcast_to(dense(args[0]).reshape(()), shape)
    if type(expr).__name__ == "MulExpression" and all(1 <= len(arg.shape) <= 2 for arg in args):
        value = _as_numbers(product_as_data(*args))
    else:
        value = _as_numbers(expr.numeric([arg if keeps_sparse else dense(arg) for arg in args]))
    return value if value.shape == shape else dense(value).reshape(shape)


def _check_numbers(value: Any, source: Any, user: Any) -> None:
    numbers = value.data if sp.issparse(value) else thin.least_view(value)
    # One sum finds a bad entry without a temporary as large as the data.
    if np.isfinite(numbers.sum()):
        return
    if np.isnan(numbers).any():
        raise ValueError(
            f"{Label(source)} in {Label(user)} holds NaN: remove or fill in those data"
        )
    if type(user).__name__ == "MulExpression" and np.isinf(numbers).any():
        raise ValueError(f"{Label(source)} in {Label(user)} holds an infinity that is not a bound")
