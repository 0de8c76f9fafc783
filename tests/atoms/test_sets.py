"""Projections against the variational inequality."""

import numpy as np
import pytest

from cvxsubgrad.atoms.ball import Ball
from cvxsubgrad.atoms.functions.norms import Norm1, Norm2, NormInf
from cvxsubgrad.atoms.functions.singular_values import OfSingularValues
from cvxsubgrad.atoms.sets.base import Cone
from cvxsubgrad.atoms.sets.box import Box, Orthant
from cvxsubgrad.atoms.sets.exponential import ExponentialCone
from cvxsubgrad.atoms.sets.power import PowerCone
from cvxsubgrad.atoms.sets.second_order import RotatedCone, SecondOrderCone
from cvxsubgrad.atoms.sets.semidefinite import SemidefiniteCone

NORMS = [Norm1(), Norm2(), NormInf(), *(OfSingularValues(f, (2, 3)) for f in (Norm1(), NormInf()))]
SETS = [
    (Box(np.array([[-1.0], [-np.inf], [2.0]]), np.array([[1.0], [0.0], [2.0]])), 3),
    *((Ball(norm, np.array([0.8])), 6) for norm in NORMS),
    *((cone, 6) for cone in (Orthant(2), SecondOrderCone(), RotatedCone(), SemidefiniteCone())),
    (ExponentialCone(), 3),
    (PowerCone((0.3, 0.7)), 3),
    (PowerCone((0.05, 0.15, 0.8)), 4),
]


def scattered(rng, size, decades):
    return rng.normal(size=(size, 2000)) * 10 ** rng.uniform(-decades, decades, (size, 2000))


@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize(("shape", "size"), SETS, ids=[shape.name for shape, _ in SETS])
def test_variational_inequality(shape, size, decades, rng):
    batch = scattered(rng, size, decades)
    point, lengths = shape.project(batch), np.linalg.norm(batch, axis=0)
    assert (np.abs(shape.project(point) - point) <= 1e-9 * lengths).all()
    for other in (
        scattered(rng, size, decades),
        batch + 0.01 * lengths * rng.normal(size=batch.shape),
    ):
        away = shape.project(other) - point
        allowed = 1e-9 * lengths * (lengths + np.linalg.norm(away, axis=0))
        assert (((batch - point) * away).sum(axis=0) <= allowed).all()


@pytest.mark.parametrize(("cone", "size"), [p for p in SETS if isinstance(p[0], Cone)], ids=str)
def test_a_cone_is_unchanged_by_the_scalings_that_it_ties(cone, size, rng):
    scaling = cone.tie(10 ** rng.uniform(-1, 1, (size, 2000)))
    moved = cone.project(scattered(rng, size, 0)) * scaling
    assert cone.project(moved) == pytest.approx(moved, abs=1e-8)
    assert cone.tie(scaling) == pytest.approx(scaling)
    assert cone.tie(cone.pool(scaling**2)) == pytest.approx(cone.pool(scaling**2))


def test_power_cones_of_different_weights_project_as_one_batch(rng):
    cones, batch = [PowerCone((a, 1 - a)) for a in (0.1, 0.5, 0.8)], scattered(rng, 3, 2)[:, :60]
    joined = cones[0].joined(cones, [10, 20, 30])
    apart = [cone.project(part) for cone, part in zip(cones, np.split(batch, [10, 30], axis=1))]
    assert joined.project(batch) == pytest.approx(np.hstack(apart), abs=1e-9)
    assert joined.sliced(lambda data: data[:, 10:30]).project(batch[:, 10:30]) == pytest.approx(
        apart[1], abs=1e-9
    )


@pytest.mark.parametrize("cone", [ExponentialCone(), PowerCone((0.3, 0.7))], ids=str)
def test_a_projection_from_any_earlier_roots_is_the_same(cone, rng):
    roots, steps = np.full(2000, np.nan), np.ones((3, 2000))
    for batch in (scattered(rng, 3, 3) for _ in range(3)):
        error = np.abs(cone.warm_prox(batch, steps, roots) - cone.project(batch))
        assert (error <= 1e-8 * np.abs(batch).max(axis=0)).all()
    assert np.isfinite(roots).any()
