"""Rules for the convex and concave atoms. A concave atom becomes a negated convex function."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power as PowerAtom
from cvxpy.atoms.elementwise.power import PowerApprox
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm

from ..atoms.functions.base import Function
from ..atoms.functions.exponentials import Exp, NegEntropy, NegLog, RelativeEntropy, XExp
from ..atoms.functions.maxima import DotSort, Max, Pos, SumLargest
from ..atoms.functions.norms import Norm1, Norm2, NormInf, PNorm
from ..atoms.functions.powers import NegGeoMean, NegPMean, Power
from ..atoms.functions.quadratics import Huber, QuadOverLin, SumSquares
from ..atoms.functions.soft_maxima import Logistic, LogSumExp
from ..linalg.affine import Affine, constant, stack
from .affine_rules import restore_axis
from .cvxpy_private import geo_mean_entries
from .labels import Label
from .values import Value, affine, dense, reduced_batch
from .walker import Walker, rule

_MANY_HINGES = 100
_ENTRYWISE: dict[type, tuple[Function, float]] = {
    cp.exp: (Exp(), 1.0),
    cp.log: (NegLog(), -1.0),
    cp.entr: (NegEntropy(), -1.0),
    cp.logistic: (Logistic(), 1.0),
    cp.xexp: (XExp(), 1.0),
}


def _entrywise_batch(expr: Any, args: list[Value]) -> Affine:
    return stack([affine(arg).broadcast(expr.shape).flat() for arg in args])


def _parts(batch: Affine) -> Affine:
    """The real parts of a batch above its imaginary parts."""
    if not batch.is_complex:
        return batch
    return stack([batch.map_numbers(np.real), batch.map_numbers(np.imag)])


def _moduli(walker: Walker, expr: Any, batch: Affine) -> Affine:
    if not batch.is_complex:
        return batch
    return walker.apply(Norm2(), _parts(batch.flat()), expr).reshape(batch.shape)


@rule(*_ENTRYWISE)
def _entrywise(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    function, sign = next(pair for kind, pair in _ENTRYWISE.items() if isinstance(expr, kind))
    return walker.apply(function, _entrywise_batch(expr, args), expr) * sign


@rule(cp.kl_div, cp.rel_entr)
def _divergence(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    """Beside a positive constant, `x log(x / y)` is an entropy or a logarithm, which act entry by
    entry and need no cone."""
    batch, tilt = _entrywise_batch(expr, args), float(isinstance(expr, cp.kl_div))
    x, y = batch[:1], batch[1:]
    if _is_positive_constant(y):
        value = walker.apply(NegEntropy(), x, expr) - x[0] * np.log(y.offset[0])
    elif _is_positive_constant(x):
        value = walker.apply(NegLog(), y, expr).shifted(np.log(x.offset[0])) * x.offset[0]
    else:
        return walker.apply(RelativeEntropy(tilt), batch, expr)
    return value + y[0] - x[0] if tilt else value


def _is_positive_constant(entries: Affine) -> bool:
    return not entries.rows.size and bool(((entries.offset > 0) & (entries.offset < np.inf)).all())


@rule(cp.log1p)
def _log1p(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    return -walker.apply(NegLog(), _entrywise_batch(expr, args).shifted(1.0), expr)


@rule(cp.abs)
def _abs(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    batch = _entrywise_batch(expr, args)
    return walker.apply(Norm2() if batch.is_complex else Norm1(), _parts(batch), expr)


# `cp.huber` is a class in some releases, and a function in others.
@rule(type(cp.huber(0.0)))
def _huber(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    width = float(dense(walker.value(expr.M)).item())
    return walker.apply(Huber(width), _entrywise_batch(expr, args), expr)


@rule(cp.maximum, cp.minimum)
def _maximum(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    sign = 1.0 if isinstance(expr, cp.maximum) else -1.0
    varying = [arg * sign for arg in args if isinstance(arg, Affine)]
    fixed: list[Any] = [sign * dense(arg) for arg in args if not isinstance(arg, Affine)]
    floor = np.max([np.broadcast_to(c, expr.shape) for c in [*fixed, -np.inf]], axis=0).ravel()
    # A floor far below zero would drown the argument in `floor + pos(arg - floor)`.
    if len(varying) == 1 and ((floor >= 0) & (floor < np.inf)).all():
        excess = walker.apply(Pos(), _entrywise_batch(expr, list(varying)).shifted(-floor), expr)
        return excess.shifted(floor) * sign
    batch = _entrywise_batch(expr, list(varying))
    if len(args) == len(varying) == 2 and _is_pinball(expr, batch):
        # As a hinge it has half the rows, and they can settle one by one.
        return (batch[0] + walker.apply(Pos(), batch[1:] - batch[:1], expr)) * sign
    absent = floor == -np.inf
    if not absent.all():
        # Where the constant is minus infinity, an argument is repeated in its place.
        batch = stack([batch, (batch[0] * absent).shifted(np.where(absent, 0.0, floor))])
    return walker.apply(Max(), batch, expr) * sign


def _is_pinball(expr: Any, batch: Affine) -> bool:
    """Whether these are many pairs of lines that have like sizes and read the same slots."""
    if batch.shape[1] < _MANY_HINGES or not all(arg.is_affine() for arg in expr.args):
        return False
    first, second = batch[0], batch[1]
    if not (np.array_equal(first.rows, second.rows) and np.array_equal(first.cols, second.cols)):
        return False
    # The first line cancels out where the second is higher, and must not drown it.
    pairs = (first.vals, second.vals), (first.offset, second.offset)
    return all((np.abs(one) <= 1e3 * np.abs(other)).all() for one, other in pairs)


@rule(PowerAtom)
def _power(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    p, batch = float(dense(walker.value(expr.p)).item()), _entrywise_batch(expr, args)
    if p in (0, 1):
        return batch if p else constant(np.ones(batch.shape))
    if p == 2:
        return walker.apply(SumSquares(), batch, expr)
    even = p > 1 and (np.log2(p) % 1 if isinstance(expr, PowerApprox) else p % 2) == 0
    if p > 1 and not even and not expr.args[0].is_affine():
        # The domain `arg >= 0` is not convex here; CVXPY's cone form means the positive part.
        batch, even = walker.apply(Pos(), batch, expr).reshape(batch.shape), True
    return walker.apply(Power(p, bool(even)), batch, expr) * (-1.0 if 0 < p < 1 else 1.0)


@rule(cp.max, cp.min)
def _max(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    sign = 1.0 if isinstance(expr, cp.max) else -1.0
    return walker.apply(Max(), reduced_batch(affine(args[0]), expr.axis) * sign, expr) * sign


@rule(cp.log_sum_exp)
def _log_sum_exp(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    return walker.apply(LogSumExp(), reduced_batch(affine(args[0]), expr.axis), expr)


@rule(cp.sum_largest)
def _sum_largest(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    batch = reduced_batch(affine(args[0]), getattr(expr, "axis", None))
    if expr.k >= batch.shape[0]:
        return batch.sum_rows()
    return walker.apply(SumLargest(float(expr.k)), batch, expr)


@rule(cp.dotsort)
def _dotsort(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    batch, given = reduced_batch(affine(args[0]), None), dense(args[1]).ravel()
    weights = np.sort(np.concatenate([given, np.zeros(batch.size - given.size)]))[::-1]
    return walker.apply(DotSort(tuple(weights.tolist())), batch, expr)


@rule(cp.cummax)
def _cummax(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    # Doubling the span each round takes log n stages, where a running maximum would take n.
    entries = affine(args[0])
    batch, span = reduced_batch(entries, expr.axis), 1
    while span < batch.shape[0]:
        later = walker.apply(Max(), stack([batch[span:].flat(), batch[:-span].flat()]), expr)
        batch, span = stack([batch[:span], later.reshape((-1, batch.shape[1]))]), 2 * span
    return restore_axis(batch, entries.shape, expr.axis)


@rule(cp.norm1, cp.norm_inf)
def _polyhedral_norm(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    batch = _moduli(walker, expr, reduced_batch(affine(args[0]), expr.axis))
    if not isinstance(expr, cp.norm1):
        return walker.apply(NormInf(), batch, expr)
    return batch.sum_rows() if affine(args[0]).is_complex else walker.apply(Norm1(), batch, expr)


@rule(Pnorm)
def _pnorm(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    p, batch = float(expr.p), reduced_batch(affine(args[0]), expr.axis)
    if p == 2:
        return walker.apply(Norm2(), _parts(batch), expr)
    if p > 1:
        return walker.apply(PNorm(p), _moduli(walker, expr, batch), expr)
    return -walker.apply(NegPMean(p), batch, expr)


@rule(GeoMean)
def _geo_mean(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    entries = affine(args[0])
    # CVXPY pairs the weights with the entries in column order.
    axis = getattr(expr, "axis", None)
    axes = range(len(entries.shape)) if axis is None else np.atleast_1d(axis)
    batch = reduced_batch(entries, tuple(axes)[::-1])[geo_mean_entries(expr)]
    weights = np.array([float(weight) for weight in expr.w])
    if np.count_nonzero(weights) == 1:
        return batch[weights > 0]
    return -walker.apply(NegGeoMean(tuple(weights[weights > 0].tolist())), batch[weights > 0], expr)


@rule(cp.quad_over_lin)
def _quad_over_lin(walker: Walker, expr: Any, args: list[Value]) -> Affine:
    batch, divisor = _parts(reduced_batch(affine(args[0]), expr.axis)), args[1]
    if isinstance(divisor, Affine):
        below = divisor.reshape(()).broadcast((batch.shape[1],))
        return walker.apply(QuadOverLin(batch.shape[0]), stack([batch, below]), expr)
    scale = float(np.real(dense(divisor).item()))
    if scale <= 0:
        raise ValueError(f"{Label(expr)} divides by {scale:g}; the divisor must be positive")
    return walker.apply(SumSquares(), batch, expr) * (1 / scale)
