"""Estimates the fill of a sparse factorisation without doing it."""

import numpy as np
import scipy.sparse as sp

from ..arrays import SparseMatrix

_DENSE_REMAINDER = 150
_ENTRY_COST = 15.0


def estimate_fill(
    matrix: SparseMatrix, most_flops: float, effort: float
) -> tuple[float, float] | None:
    """Entries and flops of factoring `[[I, Kᵀ], [K, -I]]`; None if it takes more than allowed,
    or if finding out would cost more than `effort`.

    Minimum-degree elimination on the pattern, a whole independent set of nodes at a time.
    """
    pattern = sp.csr_array(matrix, dtype=bool)
    graph = sp.block_array([[None, pattern.T], [pattern, None]], format="csr")
    rng = np.random.default_rng(0)
    entries = flops = 0.0
    while True:
        size = graph.shape[0]
        degrees = np.diff(graph.indptr).astype(float)
        if size <= _DENSE_REMAINDER or graph.nnz > 0.3 * size * size:
            entries, flops = entries + size * size / 2, flops + size**3 / 3
            return (entries, flops) if flops <= most_flops else None
        low = degrees <= max(2 * degrees.min() + 2, float(np.quantile(degrees, 0.4)))
        rank = np.where(low, degrees + rng.random(size), np.inf)
        best_neighbour = np.full(size, np.inf)
        linked = degrees > 0
        best_neighbour[linked] = np.minimum.reduceat(rank[graph.indices], graph.indptr[:-1][linked])
        chosen = rank < best_neighbour
        entries += degrees[chosen].sum()
        flops += degrees[chosen] @ degrees[chosen]
        effort -= _ENTRY_COST * (graph.nnz + min(degrees[chosen] @ degrees[chosen], size * size))
        if flops > most_flops or effort < 0:
            return None
        rest = graph[~chosen]
        border = rest[:, chosen]
        graph = (rest[:, ~chosen] + border @ border.T).tocsr()
        graph.setdiag(False)
        graph.eliminate_zeros()
