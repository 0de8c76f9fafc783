"""Moves a point into the objective's domain, for methods that need a subgradient there."""

from __future__ import annotations

from collections.abc import Callable

from ..arrays import Array, length
from ..errors import Obstacle
from ..program.tape import Sweep, Tape

_MOST_STEPS = 2000


def across_the_cut(x: Array, sweep: Sweep, margin: float) -> Array:
    """Project a point outside the domain onto its separating plane, and go `margin` further."""
    depth, normal = sweep.domain_cut()
    size = length(normal)
    return x - (max(depth, 0.0) / size + margin) / size * normal if size else x


def enter_domain(tape: Tape, x: Array, project: Callable[[Array], Array]) -> Array:
    x = project(x)
    if not tape.has_domain:
        return x
    for step in range(_MOST_STEPS):
        sweep = tape.sweep(x)
        if sweep.blocked is None:
            return x
        label = sweep.steps[sweep.blocked[0]].stage
        x = project(across_the_cut(x, sweep, 0.99**step / (1 + step / 20)))
    raise Obstacle(f"no point was found inside the domain of {label.label}; give one as `start`")
