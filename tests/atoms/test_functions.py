"""Each function's oracles against their defining inequalities."""

import numpy as np
import pytest

from cvxsubgrad.atoms.functions.base import Function, Norm
from cvxsubgrad.atoms.functions.eigenvalues import NegLogDet, OfEigenvalues, TraceOfInverse
from cvxsubgrad.atoms.functions.exponentials import Exp, NegEntropy, NegLog, RelativeEntropy, XExp
from cvxsubgrad.atoms.functions.matrix_pairs import MatrixFraction, QuantumRelativeEntropy
from cvxsubgrad.atoms.functions.maxima import DotSort, Max, Pos, SumLargest
from cvxsubgrad.atoms.functions.nonnegative import OnTheOrthant
from cvxsubgrad.atoms.functions.norms import Norm1, Norm2, NormInf, PNorm
from cvxsubgrad.atoms.functions.powers import NegGeoMean, NegPMean, Power
from cvxsubgrad.atoms.functions.quadratic_form import QuadraticForm
from cvxsubgrad.atoms.functions.quadratics import Huber, QuadOverLin, SquaredHinge, SumSquares
from cvxsubgrad.atoms.functions.singular_values import OfSingularValues
from cvxsubgrad.atoms.functions.soft_maxima import Logistic, LogSumExp
from cvxsubgrad.model.split_form import forms

SIZED = [
    *((f, 4) for f in (Norm1(), Norm2(), NormInf(), PNorm(1.5), Pos(), Max(), SumLargest(2.5))),
    *((f, 4) for f in (DotSort((2.0, 1.0, 0.0, -1.0)), LogSumExp(), Logistic(), SumSquares())),
    *((f, 3) for f in (Huber(0.7), QuadOverLin(2), Exp(), NegLog(), NegEntropy(), XExp())),
    *((f, 3) for f in (Power(3.0), Power(1.2), Power(4.0, True), Power(0.3), Power(-2.0))),
    *((f, 3) for f in (NegGeoMean((0.2, 0.3, 0.5)), NegPMean(0.4), NegPMean(-1.5))),
    *((RelativeEntropy(tilt), 2) for tilt in (0.0, 1.0)),
    *((OfEigenvalues(f), 6) for f in (Max(), SumLargest(2), NegEntropy())),
    *((f, 6) for f in (NegLogDet(), TraceOfInverse())),
    *((OfSingularValues(f, (2, 3)), 6) for f in (Norm1(), NormInf())),
    (SquaredHinge(), 3),
    (QuadraticForm(1.5 * np.eye(3) - 0.5), 3),
    (PNorm(7.0), 5),
    *(
        (f, 3)
        for f in (Power(1.5), Power(1.5, True), OnTheOrthant(Norm2()), OnTheOrthant(PNorm(3.0)))
    ),
    (MatrixFraction(2, 2), 7),
    (QuantumRelativeEntropy(2, 3, 3), 6),
]
WITH_PROX = [(function, size) for function, size in SIZED if function.has_prox]
COUNT = 200


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def inside(function, size, rng, spread=1.0):
    batch = spread * rng.normal(size=(size, COUNT))
    if function.domain is None:
        return batch
    return function.domain.project(batch) + 0.05 * spread * function.domain.inward(size)


def test_every_function_class_is_listed():
    def leaves(kind):
        return set().union(*map(leaves, kind.__subclasses__())) if kind.__subclasses__() else {kind}

    missing = leaves(Function) - {type(function) for function, _ in SIZED}
    # These two are terms of a split, and no Program's functions.
    missing -= {forms._Squares, forms._OfImage}
    assert {kind.__name__ for kind in missing} == {"UserFunction", "DualFunction"}


@pytest.mark.parametrize(("function", "size"), SIZED, ids=str)
def test_subgradient_inequality(function, size, rng):
    here = inside(function, size, rng)
    value, slope = function.evaluate(here)
    assert value == pytest.approx(function.value(here))
    for share in (1.0, 1e-3):
        there = here + share * (inside(function, size, rng) - here)
        linear = value + (slope * (there - here)).sum(axis=0)
        assert (function.value(there) >= linear - 1e-10 * (1 + np.abs(value))).all()


@pytest.mark.parametrize("spread", [1e-3, 1.0, 30.0])
@pytest.mark.parametrize(("function", "size"), WITH_PROX, ids=str)
def test_prox_gives_a_subgradient_at_its_answer(function, size, spread, rng):
    batch = spread * rng.normal(size=(size, COUNT))
    step = np.broadcast_to(
        10 ** rng.uniform(-2, 2, (size if function.free_steps else 1, COUNT)), batch.shape
    )
    point = function.prox(batch, step)
    slope, value = (batch - point) / step, function.value(point)
    assert np.isfinite(value).all()
    for share in (1.0, 1e-2):
        there = point + share * (inside(function, size, rng, spread) - point)
        rise = (slope * (there - point)).sum(axis=0)
        assert (
            function.value(there) >= value + rise - 1e-7 * (1 + np.abs(value) + np.abs(rise))
        ).all()


@pytest.mark.parametrize(("function", "size"), WITH_PROX, ids=str)
def test_conjugate_is_tight_at_a_subgradient_and_valid_elsewhere(function, size, rng):
    point = inside(function, size, rng)
    value, slope = function.evaluate(point)
    expected = (slope * point).sum(axis=0) - value
    assert function.conjugate(slope) == pytest.approx(expected, rel=1e-8, abs=1e-8)
    other = slope + rng.normal(size=slope.shape)
    for spread in (1.0, 100.0):
        far = inside(function, size, rng, spread)
        assert (
            function.conjugate(other) >= (other * far).sum(axis=0) - function.value(far) - 1e-8
        ).all()


@pytest.mark.parametrize(("norm", "size"), [p for p in SIZED if isinstance(p[0], Norm)], ids=str)
def test_extreme_point_attains_the_dual_norm(norm, size, rng):
    dual = rng.normal(size=(size, COUNT))
    point = norm.extreme_point(dual)
    assert norm.value(point) == pytest.approx(1.0)
    assert (point * dual).sum(axis=0) == pytest.approx(norm.dual_gauge(dual))


@pytest.mark.parametrize("function", [NormInf(), Max(), SumLargest(40.5)], ids=str)
def test_the_shortcuts_for_one_long_column_agree_with_the_batch(function, rng):
    batch, step = rng.normal(size=(1000, 2)), np.full((1000, 2), 3.0)
    alone = function.prox(batch[:, :1], step[:, :1])
    assert alone == pytest.approx(function.prox(batch, step)[:, :1], abs=1e-10)


@pytest.mark.parametrize("guess", [np.nan, -1e9, 0.0, 1.2])
@pytest.mark.parametrize("shape", [(50, 1), (3000, 1), (50, 4)])
def test_a_sum_of_largest_finds_its_threshold_from_any_guess(shape, guess, rng):
    batch, step = rng.normal(size=shape).round(1), rng.lognormal(0, 3, shape)
    roots = np.full(shape[1], guess)
    point = SumLargest(7.5).warm_prox(batch, step, roots)
    assert ((batch - point) / step).sum(axis=0) == pytest.approx(7.5, rel=1e-9)
    assert point == pytest.approx(np.clip(roots, batch - step, batch))


@pytest.mark.parametrize("spread", [0.1, 10.0, 1e4])
@pytest.mark.parametrize("step_size", [1e-30, 1e-4, 1.0, 100.0, 1e6])
@pytest.mark.parametrize(
    "function", [Logistic(), LogSumExp(), Exp(), NegEntropy(), Power(2.5), Power(0.4)], ids=str
)
def test_the_quicker_roots_of_a_large_batch_agree_with_small_ones(function, step_size, spread, rng):
    batch = spread * rng.normal(size=(4, 600))
    step = np.broadcast_to(step_size * rng.lognormal(size=600), batch.shape)
    parts = [function.prox(batch[:, at], step[:, at]) for at in np.split(np.arange(600), 10)]
    error = np.abs(function.prox(batch, step) - np.hstack(parts))
    assert error.max() <= 1e-12 * (spread + step_size)
