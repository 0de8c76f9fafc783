"""Two reflected splitting steps on the same optimality conditions.

Both are nonexpansive maps of a state vector. After a step, `pair` gives a point and a dual that
is a subgradient of the terms at that point.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..sets.box import Box
from .factors import Factor
from .split import Split

# A free column has no prox to agree with, and an equality's prox never moves. So the graph step
# can all but ignore the first, and all but enforce the second.
_FREE_WEIGHT = 1e-6
_EQUALITY_WEIGHT = 1e3


class Update:
    #: The weight of each entry of the state in the norm that the step does not expand.
    norm: Array

    def __init__(self, split: Split) -> None:
        self.split, self.n = split, split.columns
        self.before, self.point = np.zeros(split.size), np.zeros(split.size)
        self._spaces = [term.eigenspace() for term in split.terms]

    def _adopt(self, metric: Array) -> None:
        self.metric, terms = metric, self.split.terms
        proxes = [(term, term.steps(metric), space) for term, space in zip(terms, self._spaces)]
        columns = len(self.split.column_terms)
        self._column_proxes, self._row_proxes = proxes[:columns], proxes[columns:]

    def demand(self, exact: bool) -> None:
        """Say whether the next steps may estimate a prox. If they do, `pair` proves nothing."""
        for space in self._spaces:
            if space is not None:
                space.exact = exact

    def set_metric(self, metric: Array) -> None:
        raise NotImplementedError

    def state(self, point: Array, dual: Array) -> Array:
        raise NotImplementedError

    def step(self, state: Array) -> Array:
        """The reflected image of `state`, as a new array."""
        raise NotImplementedError

    def pair(self) -> tuple[Array, Array]:
        return self.point.copy(), (self.before - self.point) * self.metric

    def columns_on_graph(self) -> Array:
        """The last step's columns that agree best with the rows' constraints."""
        return self.point[: self.n]

    def restart_pair(self, state: Array) -> tuple[Array, Array]:
        """The pair that stands for the unreflected image of the `state` last stepped from."""
        return self.pair()


class ProductUpdate(Update):
    """The primal-dual hybrid gradient step, which needs only products with the matrix."""

    def __init__(self, split: Split, size: float) -> None:
        """`size` is the norm of the equilibrated matrix."""
        super().__init__(split)
        self.size = size

    def set_metric(self, metric: Array) -> None:
        n = self.n
        self._adopt(np.concatenate([metric[:n] * self.size, metric[n:] / self.size]))
        self.inverse = 1 / self.metric
        self.norm = np.concatenate([self.metric[:n], self.inverse[n:]])

    def state(self, point: Array, dual: Array) -> Array:
        return np.concatenate([point[: self.n], dual[self.n :]])

    def step(self, state: Array) -> Array:
        n, split, before, point = self.n, self.split, self.before, self.point
        x, y, image = state[:n], state[n:], np.empty(state.size)
        np.add(split.matrix.adjoint(y), split.cost, out=before[:n])
        before[:n] *= self.inverse[:n]
        np.subtract(x, before[:n], out=before[:n])
        point[: split.free] = before[: split.free]
        for term, steps, space in self._column_proxes:
            term.prox(before, steps, point, space)
        np.subtract(point[:n], x, out=image[:n])
        image[:n] += point[:n]
        np.multiply(y, self.inverse[n:], out=before[n:])
        before[n:] += split.matrix.apply(image[:n])
        for term, steps, space in self._row_proxes:
            term.prox(before, steps, point, space)
        rows = np.subtract(before[n:], point[n:], out=image[n:])
        rows *= self.metric[n:]
        rows += rows
        rows -= y
        return image


class GraphUpdate(Update):
    """The Peaceman-Rachford step, which projects onto the graph of the matrix.

    A sum of squares is given its own curvature as metric. Its reflection is then constant, and the
    projection minimises it exactly.
    """

    def __init__(self, split: Split, factor: Factor) -> None:
        super().__init__(split)
        self.factor = factor
        factor.forget()
        self._emphasis = np.ones(split.size)
        self._emphasis[: split.free] = _FREE_WEIGHT
        for term in split.terms:
            if isinstance(term.function, Box):
                fixed = term.function.lower == term.function.upper
                term.part(self._emphasis)[:] = np.where(fixed, _EQUALITY_WEIGHT, 1.0)
        self._graph = np.zeros(split.size)

    def set_metric(self, metric: Array) -> None:
        curvature = self.split.curvature
        self._adopt(np.where(curvature > 0, curvature, metric * self._emphasis))
        self.norm = self.metric
        self.factor.prepare(self.metric)

    def state(self, point: Array, dual: Array) -> Array:
        state = point - dual / self.metric
        for term in self.split.terms:
            if self.split.curvature[term.where.start] > 0:
                shift = 0.0 if term.shift is None else term.shift
                term.part(state)[:] = -shift / (1.0 if term.scale is None else term.scale)
        return state

    def step(self, state: Array) -> Array:
        free, graph, before, point = self.split.free, self._graph, self.before, self.point
        pull = state * self.metric
        pull[: self.n] -= self.split.cost
        self.factor.solve(pull, graph)
        np.subtract(graph, state, out=before)
        before += graph
        if free:
            point[:free] = before[:free] = graph[:free]
        for term, steps, space in self._column_proxes + self._row_proxes:
            term.prox(before, steps, point, space)
        image = np.subtract(point, before, out=pull)
        image += point
        return image

    def columns_on_graph(self) -> Array:
        return self._graph[: self.n]

    def restart_pair(self, state: Array) -> tuple[Array, Array]:
        dual = (self._graph - state) * self.metric
        dual[: self.split.free] = 0.0
        return self.point.copy(), dual
