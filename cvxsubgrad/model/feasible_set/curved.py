"""Balls and cones of the variables, and ellipsoids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...atoms.ball import Ball
from ...atoms.functions.norms import Norm2
from ...atoms.sets.base import Set
from ...atoms.sets.second_order import SecondOrderCone
from ...atoms.sets.semidefinite import SemidefiniteCone
from ...linalg.affine import Affine, stack
from ...linalg.arrays import Array, SparseMatrix, largest, length
from ..program.program import Program
from ..program.sublevels import sublevels
from .component import Component

_LARGEST_ELLIPSOID = 5e6


class Framed(Component):
    """`matrix @ x + offset` lies in a set, where the rows are orthogonal and evenly long."""

    def __init__(self, columns: Array, shape: Set, matrix: SparseMatrix, offset: Array) -> None:
        self.columns, self.shape, self.matrix, self.offset = columns, shape, matrix, offset
        self.name = shape.name
        self._inverse = (matrix.T @ sp.diags_array(1 / matrix.power(2).sum(axis=1))).tocsr()

    def project(self, point: Array) -> Array:
        batch = (self.matrix @ point).reshape(self.offset.shape) + self.offset
        return point + self._inverse @ (self.shape.project(batch) - batch).ravel()

    def linear_minimiser(self, cost: Array) -> Array | None:
        if self.matrix.shape[0] != self.matrix.shape[1]:
            return None
        best = self.shape.linear_minimiser((cost @ self._inverse).reshape(self.offset.shape))
        return None if best is None else self._inverse @ (best - self.offset).ravel()


class EllipsoidalSet(Component):
    """`‖matrix @ x + offset‖ <= radius`."""

    name = "ellipsoid"

    def __init__(self, columns: Array, matrix: Array, offset: Array, radius: float) -> None:
        left, spectrum, right = np.linalg.svd(matrix, full_matrices=False)
        kept = spectrum > 1e-14 * max(matrix.shape) * spectrum[0]
        self.columns, self.axes, self.coefficients = columns, right[kept], spectrum[kept]
        self.shift = offset @ left[:, kept]
        self.radius_squared = radius**2 - length(offset - left[:, kept] @ self.shift) ** 2

    def project(self, point: Array) -> Array:
        image = self.coefficients * (self.axes @ point) + self.shift
        radius, weight, shrunk = self.radius_squared**0.5, 0.0, image
        # Newton's method on the reciprocal of the length rises to the root without overshooting.
        for _ in range(100):
            size = length(shrunk)
            if size <= radius * (1 + 1e-15):
                break
            rate = (shrunk**2 * self.coefficients**2 / (1 + weight * self.coefficients**2)).sum()
            weight += (size / radius - 1) * size**2 / rate
            shrunk = image / (1 + weight * self.coefficients**2)
        return point - (weight * self.coefficients * shrunk) @ self.axes

    def linear_minimiser(self, cost: Array) -> Array | None:
        if len(self.coefficients) < cost.size:
            return None
        pull = (self.axes @ cost) / self.coefficients
        image = -(self.radius_squared**0.5) * pull / (length(pull) or 1.0)
        return ((image - self.shift) / self.coefficients) @ self.axes


def curved_components(program: Program, chosen: Array) -> Iterator[tuple[Component, Array]]:
    """Sets among the `chosen` entries of `Sweep.constraints`, each with the entries it states."""
    for shape, arg, entries in _candidates(program, chosen):
        if not entries.size or program.curved_entries(arg).any():
            continue
        chain = program.linear_map(arg)
        if chain.entries > _LARGEST_ELLIPSOID:
            continue
        matrix = sp.csr_array(chain.as_data())
        columns = np.unique(matrix.indices)
        if _is_tight_frame(matrix, arg.shape):
            yield Framed(columns, shape, matrix[:, columns], arg.offset), entries
        elif isinstance(shape, Ball) and shape.norm == Norm2():
            for at, radius in enumerate(shape.radius):
                own = matrix[arg.positions[:, at]]
                columns = np.unique(own.indices)
                if 0 < own.shape[0] * columns.size <= _LARGEST_ELLIPSOID:
                    component = EllipsoidalSet(
                        columns, own[:, columns].toarray(), arg.offset[:, at], radius
                    )
                    if component.radius_squared > 0:
                        yield component, entries[at : at + 1]


def _is_tight_frame(matrix: SparseMatrix, shape: tuple[int, ...]) -> bool:
    squares = matrix.power(2).sum(axis=1)
    probe = np.random.default_rng(0).normal(size=squares.size)
    even = np.allclose(squares.reshape(shape), squares.reshape(shape)[0], rtol=1e-13, atol=0)
    if not (even and squares.all()):
        return False
    return largest(matrix @ (matrix.T @ probe) / squares - probe) <= 1e-12


def _candidates(program: Program, chosen: Array) -> Iterator[tuple[Set, Affine, Array]]:
    first = program.rows.size
    for block in program.cones:
        at = np.flatnonzero(chosen[first : first + block.owners.size])
        yield block.cone, block.arg[:, at], first + at
        first += block.owners.size
    for found in sublevels(program):
        if found.function.semidefinite_sign > 0:
            found, cone = found.only(chosen[found.rows]), SemidefiniteCone()
            arg = found.stage.arg[:, found.columns]
            yield cone, (-arg).shifted(cone.inward(arg.shape[0]) * found.levels), found.rows
            continue
        found = found.only(chosen[found.rows] & (found.levels >= 0))
        if ball := found.function.sublevel(found.levels):
            yield Ball(*ball), found.stage.arg[:, found.columns], found.rows
    yield from _norms_below_variables(program, chosen)


def _norms_below_variables(program: Program, chosen: Array) -> Iterator[tuple[Set, Affine, Array]]:
    rows = program.rows
    curved = ~program.is_affine_slot[rows.cols]
    single = (np.bincount(rows.rows, curved, rows.size) == 1) & (rows.counts > 1)
    usable = curved & (single & chosen[: rows.size])[rows.rows] & (rows.vals > 0)
    for function, stage in program.functions:
        at = np.flatnonzero(usable & (rows.cols >= stage.out.start) & (rows.cols < stage.out.stop))
        if function == Norm2() and at.size:
            height = rows.only(~curved).take(rows.rows[at]) * (-1 / rows.vals[at])
            vectors = stage.arg[:, rows.cols[at] - stage.out.start]
            yield SecondOrderCone(), stack([height, vectors]), rows.rows[at]
