"""Runs the loop, with the progress display and the user's callback."""

from __future__ import annotations

from collections.abc import Iterator

from ..engine.iterate import Iterate, Task
from ..engine.loop import Loop, Outcome
from ..engine.progress import Progress
from ..engine.result import State
from ..linalg.arrays import Array
from ..linalg.deadline import limited_to
from ..linalg.memory import reuse_freed_arrays
from ..model.black_box.tape import Tape
from .job import Job


def watched_run(
    job: Job, tape: Tape | None, task: Task, began: float, name: str, iterates: Iterator[Iterate]
) -> Outcome:
    options = job.options
    progress = Progress(name, task, options.time_limit) if options.verbose else None

    def observe(state: State, x: Array) -> object:
        state = job.shown(state)
        if progress is not None:
            progress.update(state)
        if options.callback is None:
            return False
        job.write_point(x)
        return options.callback(state)

    reuse_freed_arrays()
    is_watched = progress is not None or options.callback is not None
    with limited_to(task.seconds_left()):
        outcome = Loop(tape, job.sense, task, began, observe if is_watched else None).run(
            iterates, name
        )
    outcome = job.reported(outcome)
    if progress is not None:
        progress.finish(outcome.result)
    return outcome
