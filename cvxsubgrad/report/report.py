"""The result of `compare`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import files, json_format, tables
from .records import Reference, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    #: None if the reference failed; infinite for an infeasible or unbounded problem.
    f_star: float | None
    reference: Reference
    runs: list[Run]
    maximize: bool
    tol: float
    #: What a reader must know to interpret the figures.
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)

    def plot(
        self, ax: Any = None, *, against: str = "iterations", panels: Sequence[str] | None = None
    ) -> Figure:
        """Draw "suboptimality", "bounds" and "violation" against "iterations" or "seconds".

        `ax` is one matplotlib Axes or several; they get the first panels.
        """
        from . import plots

        return plots.draw(self, ax, against, panels, with_pyplot=True)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        against: str = "iterations",
        panels: Sequence[str] | None = None,
    ) -> None:
        """Write a .png, .svg or .pdf plot, a .csv of the histories, a .json or an .html page."""
        files.save(self, Path(path), against, panels)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Report:
        """Read a report that was saved as JSON."""
        return cls(**json_format.decode(Path(path).read_bytes(), str(path)))
