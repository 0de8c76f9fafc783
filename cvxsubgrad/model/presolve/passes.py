"""The order of the rewrites."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...atoms.functions.base import Function
from ...linalg.arrays import Array
from ..program.program import Program
from .compositions import compose_functions, share_tops
from .cones import fold_cones
from .draft import Draft
from .epigraphs import fold_maxima
from .far_constants import FarConstants
from .hinges import hinge_floors
from .noise import drop_noise
from .products import name_sums, pull_back_long_rows
from .rows import drop_dominated, merge_parallel
from .semidefinite import drop_implied_cones, force_zeros
from .variables import join_halves, remove_fixed, substitute_definitions

# One rewrite can make way for another, but a chain of definitions is better left as it is.
_MOST_ROUNDS = 3


Pass = Callable[[Draft], None]


def presolved(
    program: Program,
    keeps: Callable[[Function], bool],
    left_out: FarConstants | None = None,
    noise: Array | None = None,
    passes: Iterable[Pass] | None = None,
) -> tuple[Draft, list[Pass]]:
    """`keeps` is that of `Draft`. Also gives the passes that did something.

    A re-solve gives those as `passes`. Each looks at the data anew, so none can be stale.
    """
    draft, useful = Draft(program, keeps), []
    with np.errstate(all="ignore"):
        if noise is not None:
            drop_noise(draft, noise)
        if left_out is not None:
            left_out.leave_out(draft)
        for rewrite in _every_pass(draft) if passes is None else passes:
            made = len(draft.rewrites)
            rewrite(draft)
            useful += [rewrite] * (len(draft.rewrites) > made)
    return draft, useful


def _every_pass(draft: Draft) -> Iterator[Pass]:
    yield from (compose_functions, hinge_floors, name_sums, pull_back_long_rows)
    yield from (drop_implied_cones, force_zeros)
    for _ in range(_MOST_ROUNDS):
        made = len(draft.rewrites)
        if draft.rows.size or draft.sets:
            yield from (remove_fixed, join_halves, fold_cones, fold_maxima, substitute_definitions)
        if len(draft.rewrites) == made:
            break
    if draft.rows.size:
        yield from (drop_dominated, merge_parallel)
    yield share_tops
