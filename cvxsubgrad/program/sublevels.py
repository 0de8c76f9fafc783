"""Finds the inequalities that say no more than `function(argument) <= constant`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..functions.base import Function
from .program import Program, Stage


@dataclass(frozen=True)
class Sublevel:
    """Row `rows[i]` is `gains[i] · (function(stage column columns[i]) - levels[i]) <= 0`."""

    function: Function
    stage: Stage
    columns: Array
    rows: Array
    gains: Array
    levels: Array

    def only(self, kept: Array) -> Sublevel:
        chosen = (part[kept] for part in (self.columns, self.rows, self.gains, self.levels))
        return Sublevel(self.function, self.stage, *chosen)


def sublevels(program: Program) -> Iterator[Sublevel]:
    rows = program.rows
    lone = np.flatnonzero((rows.counts == 1) & ~program.is_equality)
    slots, gains = rows.cols[rows.starts[lone]], rows.vals[rows.starts[lone]]
    if not (slots >= program.size).any():
        return
    for function, stage in program.functions:
        mine = (slots >= stage.out.start) & (slots < stage.out.stop) & (gains > 0)
        if mine.any():
            levels = -rows.offset[lone[mine]] / gains[mine]
            columns = slots[mine] - stage.out.start
            yield Sublevel(function, stage, columns, lone[mine], gains[mine], levels)
