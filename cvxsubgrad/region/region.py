"""A product of sets on disjoint variables, made of as many constraints as allow it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, largest
from ..program.program import Program
from ..sets.box import Box
from .affine_set import AffineSet
from .curved import curved_pieces
from .cut_box import CutBox
from .linear import LinearRows, LinearSystem
from .piece import Piece
from .polyhedron import Polyhedron


class Region:
    """`box` on the variables that no piece has. Entries are those of `Sweep.constraints`."""

    def __init__(self, program: Program, linear: LinearSystem, chosen: Array | None = None) -> None:
        count = program.rows.size + sum(block.owners.size for block in program.cones)
        chosen = np.ones(count, dtype=bool) if chosen is None else chosen
        self.pieces: list[Piece] = []
        #: The kind of set that each entry went into; empty if it is left as a function.
        self.kinds = np.full(count, "", dtype=object)
        self.kinds[np.flatnonzero(linear.covers)] = "always true"
        lower, upper = linear.rows.box.lower.copy(), linear.rows.box.upper.copy()
        kind_of = _box_kinds(lower, upper)
        taken = np.isfinite(lower) | np.isfinite(upper)
        for piece, rows in _linear_pieces(linear.rows):
            taken[piece.columns], kind_of[piece.columns] = True, ""
            if _is_inhabited(piece, rows):
                self.pieces.append(piece)
                kind_of[piece.columns] = piece.name
        self.kinds[linear.sources] = kind_of[linear.anchors]
        self.kinds[linear.sources[kind_of[linear.anchors] == ""]] = ""
        for piece, entries in curved_pieces(program, chosen & (self.kinds == "")):
            if not taken[piece.columns].any():
                self.pieces.append(piece)
                taken[piece.columns], self.kinds[entries] = True, piece.name
        self.left_over = chosen & (self.kinds == "")
        self.in_box = np.ones(program.size, dtype=bool)
        for piece in self.pieces:
            self.in_box[piece.columns] = False
        ignored = ~self.in_box | (lower > upper)
        lower[ignored], upper[ignored] = -np.inf, np.inf
        self.box = Box(lower, upper)
        self.is_everything = not taken.any()

    @property
    def can_project(self) -> bool:
        return all(piece.can_project for piece in self.pieces)

    @property
    def costly(self) -> bool:
        return any(piece.costly for piece in self.pieces)

    def project(self, x: Array) -> Array:
        if self.is_everything:
            return x
        point = self.box.project(x)
        for piece in self.pieces:
            if piece.can_project:
                point[piece.columns] = piece.project(x[piece.columns])
        return point

    def tangent(self, direction: Array) -> Array:
        along = direction.copy() if self.pieces else direction
        for piece in self.pieces:
            along[piece.columns] = piece.tangent(direction[piece.columns])
        return along

    def minimiser(self, cost: Array) -> Array | None:
        """A point with the least `cost · point`; None if none is known to exist."""
        point = self.box.minimiser(cost * self.in_box)
        for piece in self.pieces:
            part = None if point is None else piece.minimiser(cost[piece.columns])
            if point is None or part is None:
                return None
            point[piece.columns] = part
        return point


def _box_kinds(lower: Array, upper: Array) -> Array:
    orthant = ((lower == 0) & (upper == np.inf)) | ((lower == -np.inf) & (upper == 0))
    kinds = np.where(orthant, "orthant", "box").astype(object)
    kinds[(lower == -upper) & np.isfinite(upper)] = "box (l∞ ball)"
    kinds[lower == upper] = "box (fixed entries, an affine set)"
    kinds[lower > upper] = ""
    return kinds


def _linear_pieces(system: LinearRows) -> Iterator[tuple[Piece, LinearRows]]:
    """Connected groups of rows, gathered by the simplest kind of set that each is."""
    count, matrix, box = len(system.lower), system.matrix, system.box
    if not count:
        return
    graph = sp.block_array([[None, matrix], [matrix.T, None]])
    groups, label = connected_components(graph, directed=False)
    of_row, of_column = label[:count], label[count:]
    limited = (np.isfinite(box.lower) | np.isfinite(box.upper)) & (box.lower != box.upper)
    rows = np.bincount(of_row, minlength=groups)
    uneven = np.bincount(label, np.append(system.lower != system.upper, limited), groups) > 0
    for kind, members in (
        (CutBox, rows == 1),
        (AffineSet, (rows > 1) & ~uneven),
        (Polyhedron, (rows > 1) & uneven),
    ):
        if members.any():
            columns = np.flatnonzero(members[of_column])
            part = system.part(np.flatnonzero(members[of_row]), columns)
            if kind is AffineSet:
                yield AffineSet(columns, *part.equations), part
            else:
                yield (CutBox if kind is CutBox else Polyhedron)(columns, part), part


def _is_inhabited(piece: Piece, rows: LinearRows) -> bool:
    origin = np.zeros(piece.columns.size)
    if isinstance(piece, Polyhedron):
        return piece.minimiser(origin) is not None
    if (rows.lower > rows.upper).any() or (rows.box.lower > rows.box.upper).any():
        return False
    with np.errstate(all="ignore"):
        point = piece.project(origin)
    image = rows.matrix @ point
    missed = max(
        largest(image - np.clip(image, rows.lower, rows.upper)),
        largest(point - rows.box.project(point)),
    )
    return missed <= 1e-9 * max(1.0, largest(point))
