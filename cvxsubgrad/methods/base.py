"""The interface of methods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..engine.iterate import Iterate, Task

if TYPE_CHECKING:
    from ..model import Model

#: Says what stands in a method's way on a model, given the user's radius; None if nothing does.
Need = Callable[["Model", float | None], str | None]


@dataclass(frozen=True)
class Method:
    """Frozen settings. Only the fields of subclasses are public."""

    name: ClassVar[str]
    needs: ClassVar[tuple[Need, ...]] = ()
    default_iterations: ClassVar[int] = 10_000

    def obstacle(self, model: Model, radius: float | None) -> str | None:
        return next(filter(None, (need(model, radius) for need in self.needs)), None)

    def run(self, model: Model, task: Task) -> Iterator[Iterate]:
        """Yield the start and then each iterate. The loop decides when to stop asking."""
        raise NotImplementedError
