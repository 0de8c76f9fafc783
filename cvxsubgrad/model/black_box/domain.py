"""Ways into the domain of a model's functions: across its separating planes, or back toward a
point that is known to be inside."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...atoms.sets.box import Box
from ...errors import Obstacle
from ...linalg.affine import concatenate
from ...linalg.arrays import TINY, Array, largest, length
from .tape import Sweep, Tape

# Of an argument's terms: a few units in the last place.
_EDGE, _MOST_EDGE_ENTRIES = 1e-15, 1_000_000
_MOST_STEPS, _MOST_NUDGES = 2000, 25


def across_the_cut(x: Array, sweep: Sweep, margin: float) -> Array:
    """Project a point outside the domain onto its separating plane, and go `margin` further."""
    depth, normal = sweep.domain_cut()
    size = length(normal)
    return x - (max(depth, 0.0) / size + margin) / size * normal if size else x


def follow_cuts(
    evaluate: Callable[[Array], Sweep],
    x: Array,
    project: Callable[[Array], Array],
    margins: Iterable[float],
) -> tuple[Array, Sweep]:
    """Cross one separating plane for each margin, until the point has a subgradient."""
    sweep = evaluate(x)
    for margin in margins:
        if sweep.blocked is None:
            break
        x, before = project(across_the_cut(x, sweep, margin)), x
        if (x == before).all():
            break
        sweep = evaluate(x)
    return x, sweep


def enter_domain(tape: Tape, x: Array, project: Callable[[Array], Array]) -> Array:
    """A projected point near `x` at which the objective has a subgradient."""
    if not tape.has_domain:
        return project(x)
    margins = (0.99**step / (1 + step / 20) for step in range(_MOST_STEPS))
    x, sweep = follow_cuts(tape.sweep, project(x), project, margins)
    if sweep.blocked is not None:
        label = sweep.steps[sweep.blocked[0]].stage.label
        raise Obstacle(f"no point was found inside the domain of {label}; give one as `start`")
    return x


def backtracked(x: Array, inside: Array) -> Iterator[Array]:
    """`x`, then points half as far from `inside` each time, and at last `inside` itself."""
    for _ in range(200):
        yield x
        if length(x - inside) <= 1e-15 * length(x):
            break
        x = (x + inside) / 2
    yield inside


def _is_far_outside(sweep: Sweep) -> bool:
    return any(
        step.domain is not None
        and largest(batch - step.domain.project(batch)) > 1e-3 * max(largest(batch), 1.0)
        for step, batch in sweep.breaches
    )


def nudged_inside(tape: Tape, box: Box, x: Array) -> tuple[Array, Sweep]:
    """`x` clipped to `box` and, if a few short moves do it, just inside the domain."""
    x = first = box.project(x)
    sweep = first_sweep = tape.sweep(x, subgradients=False)
    if not sweep.breaches or _is_far_outside(sweep):
        return x, sweep
    for attempt in range(_MOST_NUDGES):
        sweep = tape.sweep(x)
        if not sweep.outside:
            return x, sweep
        depth, normal = sweep.domain_cut()
        normal = normal * ~(((x <= box.lower) & (normal > 0)) | ((x >= box.upper) & (normal < 0)))
        if not length(normal) > 0:
            break
        margin = 2.0**attempt * 4e-16 * float(np.abs(normal) @ np.abs(x))
        x = box.project(
            x - normal * (min(1.2**attempt, 4.0) * (1.01 * depth + margin) / length(normal) ** 2)
        )
    # Several edges at once can send those moves back and forth.
    if (x := clear_of_edges(tape, box, first, 1e-6)) is not first:
        return x, tape.sweep(x, subgradients=False)
    return first, first_sweep


def clear_of_edges(tape: Tape, box: Box, x: Array, reach: float) -> Array:
    """`x`, moved by at most this share of each entry so that no sum is on the edge of a domain.

    CVXPY adds up an argument in another order than the tape does, and might find it outside.
    """
    parts = [
        step.stage.arg[signed]
        for step in tape.steps
        if step.domain is not None and (signed := step.domain.nonnegative_entries()) is not None
    ]
    entries = concatenate([p for p in parts if not p.one_each or p.offset.any()])
    if not entries.size:
        return x
    entries = entries[~tape.program.curved_entries(entries)]
    linear = tape.program.linear_map(entries)
    values = linear.apply(x) + entries.offset
    margins = _EDGE * (linear.absolute().apply(np.abs(x)) + np.abs(entries.offset))
    # Those a little further in are held, so that the move does not push them out.
    near = np.flatnonzero(values < 100 * margins)
    if (values >= margins).all() or near.size * (x.size + values.size) > _MOST_EDGE_ENTRIES:
        return x
    room = np.abs(x) * ((box.lower < x) & (x < box.upper))
    normals = np.array(
        [linear.adjoint(np.eye(1, values.size, at)[0]) * room for at in near.tolist()]
    )
    wanted = np.maximum(2 * margins - values, 0.0)[near]
    lengths = np.maximum(np.linalg.norm(normals, axis=1), TINY)
    shares = np.linalg.lstsq(normals / lengths[:, None], wanted / lengths)[0]
    moved = box.project(x + shares * room)
    is_inside = (linear.apply(moved) + entries.offset >= 0).all()
    return moved if is_inside and largest(shares) <= reach else x
