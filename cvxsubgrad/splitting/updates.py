"""The two steps for `minimise c·x + f(x) + g(Kx)`, in a diagonal metric M = (M_x, M_s).

Both are nonexpansive maps of a state vector. After a step that is `watched`, `pair` gives a point
and a dual that is a subgradient of the terms at that point.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..atoms.sets.box import ANYWHERE
from ..linalg.arrays import Array
from ..linalg.kkt.choice import KktFactor
from ..linalg.kkt.scalings import BlockDiagonal
from ..model.split_form.split import Split
from ..model.split_form.term import Term
from .settings import SplittingSettings
from .slices import slices_of


class SplittingStep:
    def __init__(self, split: Split, terms: list[Term], settings: SplittingSettings) -> None:
        self.split, self.n = split, split.columns
        self.state, self._anchor = np.empty(split.size), np.empty(split.size)
        self.slices = [part for term in terms for part in slices_of(term, settings.slice_entries)]

    def demand(self, exact: bool) -> None:
        """Say whether the next steps may estimate a prox. If they do, `pair` proves nothing."""
        for part in self.slices:
            if part.space is not None:
                part.space.exact = exact

    def set_metric(self, metric: Array) -> None:
        """To be followed by `begin`."""
        raise NotImplementedError

    def begin(self, point: Array, dual: Array) -> None:
        """Make this pair the state, and the anchor."""
        raise NotImplementedError

    def step(self, share: float, watched: bool) -> float:
        """Put the state `share` of the way from the anchor to its own reflected image.

        If `watched`, returns how far that image was from it.
        """
        raise NotImplementedError

    def pair(self) -> tuple[Array, Array]:
        """Later steps leave these arrays as they are."""
        raise NotImplementedError

    def columns_on_graph(self) -> Array:
        """The last step's columns that agree best with the rows' constraints."""
        return self.pair()[0][: self.n]


def _go(anchor: Array, share: float, way: Array, out: Array) -> None:
    """Write `anchor + share · way`, using up `way`."""
    way *= share
    np.add(anchor, way, out=out)


class PdhgStep(SplittingStep):
    """The primal-dual hybrid gradient step of Chambolle and Pock, which needs only products:

    x⁺ = prox_f(x - M_x⁻¹ (c + Kᵀy))
    v  = K (2 x⁺ - x) + M_s⁻¹ y
    y⁺ = M_s (v - prox_g(v))
    """

    def __init__(self, split: Split, size: float, settings: SplittingSettings) -> None:
        """`size` is the norm of the equilibrated matrix."""
        free = Term(ANYWHERE, slice(0, split.free), (1, split.free))
        super().__init__(split, [free, *split.terms] if split.free else split.terms, settings)
        self.size, self._image = size, np.empty(self.n)
        self._pair: tuple[Array, Array] | None = None
        self._cost = split.cost if split.cost.any() else None

    def set_metric(self, metric: Array) -> None:
        """It uses up `metric`."""
        metric[: self.n] *= self.size
        metric[self.n :] /= self.size
        self._inverse = np.reciprocal(metric, out=metric)

    def begin(self, point: Array, dual: Array) -> None:
        self.state[: self.n], self.state[self.n :] = point[: self.n], dual[self.n :]
        self._anchor[:] = self.state
        views: list[tuple[Any, ...]] = [
            (part, *map(part.of, (self.state, self._anchor, self._inverse))) for part in self.slices
        ]
        self._columns = [view for view in views if view[0].term.where.start < self.n]
        self._rows = views[len(self._columns) :]

    def step(self, share: float, watched: bool) -> float:
        n, matrix, squares = self.n, self.split.matrix, 0.0
        self._pair = pair = (
            (np.empty(self.state.size), np.empty(self.state.size)) if watched else None
        )
        gradient = matrix.adjoint(self.state[n:])
        for part, x, anchor, inverse in self._columns:
            if self._cost is None:
                before = part.of(gradient) * inverse
            else:
                before = part.of(gradient) + part.of(self._cost)
                before *= inverse
            point = part.prox(np.subtract(x, before, out=before), part.steps(inverse))
            move = point - x
            if pair is not None:
                part.of(pair[0])[:] = point
                np.divide(before - point, inverse, out=part.of(pair[1]))
                squares += 4 * np.vdot(move, move / inverse)
            image = np.add(point, move, out=part.of(self._image))
            _go(anchor, share, np.subtract(image, anchor, out=move), x)
        product = matrix.apply(self._image)
        for part, y, anchor, inverse in self._rows:
            before = y * inverse
            before += part.of(product, n)
            point = part.prox(before, part.steps(inverse))
            if pair is not None:
                part.of(pair[0])[:] = point
            image = np.subtract(before, point, out=before)
            image /= inverse
            if pair is not None:
                part.of(pair[1])[:], move = image, image - y
                squares += 4 * np.vdot(move, move * inverse)
            image += image
            image -= y
            _go(anchor, share, np.subtract(image, anchor, out=image), y)
        return float(squares) ** 0.5

    def pair(self) -> tuple[Array, Array]:
        assert self._pair is not None
        return self._pair

    def moves(self) -> tuple[Array, Array]:
        """Of the columns' point and the rows' dual, from the anchor to `pair`."""
        (point, dual), n = self.pair(), self.n
        return point[:n] - self._anchor[:n], dual[n:] - self._anchor[n:]


class PeacemanRachfordStep(SplittingStep):
    """The Peaceman-Rachford step of Lions and Mercier, on a state w:

        z  = argmin c·x + ‖(x, Kx) - w‖²_M / 2, as (x, Kx)
        p  = prox_(f, g)(2 z - w)
        w⁺ = 2 p - (2 z - w)

    A sum of squares is given its own curvature as metric. Its reflection is then constant, and the
    projection minimises it exactly.
    """

    def __init__(self, split: Split, factor: KktFactor, settings: SplittingSettings) -> None:
        super().__init__(split, split.terms, settings)
        self.factor = factor
        self._emphasis = np.ones(split.size, dtype=np.float32)
        self._emphasis[: split.free] = settings.free_column_weight
        for term in split.terms:
            term.part(self._emphasis)[:] = np.where(
                term.function.fixed_entries, settings.equality_weight, 1.0
            )
        self._curvature = split.curvature
        self._graph, self.before, self.point = (np.zeros(split.size) for _ in range(3))

    def set_metric(self, metric: Array) -> None:
        curvature = self._curvature
        self.metric = metric = np.where(curvature > 0, curvature, metric * self._emphasis)
        self._views: list[tuple[Any, ...]] = []
        self._give = 1 / metric[self.n :]
        self.factor.prepare(BlockDiagonal(metric[: self.n], []), BlockDiagonal(self._give, []))
        for part in self.slices:
            # The projection onto a box ignores its steps, so it is spared an array of its own.
            is_box = part.function.is_set and part.function.separable
            steps = part.of(metric) if is_box else part.steps(1 / part.of(metric))
            self._views.append((part, part.of(self.before), steps, part.of(self.point)))

    def begin(self, point: Array, dual: Array) -> None:
        np.subtract(point, dual / self.metric, out=self._anchor)
        for term in self.split.terms:
            if term.function.curvature:
                shift = 0.0 if term.shift is None else term.shift
                term.part(self._anchor)[:] = -shift / (1.0 if term.scale is None else term.scale)
        self.state[:] = self._anchor

    def step(self, share: float, watched: bool) -> float:
        n, free, before, point = self.n, self.split.free, self.before, self.point
        rhs = self._graph
        rhs[:] = self.state
        rhs[:n] *= self.metric[:n]
        rhs[:n] -= self.split.cost
        self._graph = graph = self.factor.solve(rhs)
        # The rows' multipliers are y = M_s (Kx - w_s).
        graph[n:] *= self._give
        graph[n:] += self.state[n:]
        np.subtract(graph, self.state, out=before)
        before += graph
        if free:
            point[:free] = before[:free] = graph[:free]
        for part, source, steps, target in self._views:
            target[:] = part.prox(source, steps)
        image, squares = np.subtract(point, before, out=rhs), 0.0
        image += point
        if watched:
            move = image - self.state
            squares = float(move.dot(move * self.metric))
        _go(self._anchor, share, np.subtract(image, self._anchor, out=image), self.state)
        return squares**0.5

    def pair(self) -> tuple[Array, Array]:
        return self.point.copy(), (self.before - self.point) * self.metric

    def columns_on_graph(self) -> Array:
        return self._graph[: self.n]

    def restart_pair(self) -> tuple[Array, Array]:
        """The pair that stands for the last step's unreflected image, until the next step."""
        return self.point, (self.before - self._graph) * self.metric
