"""What a run returns. Everything here is in the user's units and sense."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Array


@dataclass(frozen=True)
class State:
    """Where a run stands, as a callback sees it. `best` is the best feasible value so far."""

    iteration: int
    seconds: float
    value: float
    best: float
    bound: float
    violation: float


@dataclass(frozen=True, eq=False)
class History:
    """The fields of `State`, as arrays. Row 0 is the start."""

    iteration: Array
    seconds: Array
    value: Array
    best: Array
    bound: Array
    violation: Array

    def __len__(self) -> int:
        return len(self.iteration)


@dataclass(frozen=True, eq=False)
class Result:
    status: str
    message: str
    value: float
    violation: float
    #: A proved bound on the optimum: lower when minimising, and infinite where there is none.
    bound: float
    duality_gap: float | None
    dual_residual: float | None
    algorithm: str
    iterations: int
    seconds: float
    history: History = field(repr=False)
    #: The user's `radius`, if `bound` rests on that promise.
    radius: float | None = None
