"""Shows how far a job is: a bar on a terminal, and now and then a line anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from videodeblock.cli.shared import clock_text, printable, say

if TYPE_CHECKING:
    from videodeblock.pipeline.summary import Progress

_SECONDS_BETWEEN_LINES = 30


def _status(progress: "Progress") -> str:
    speed = (progress.frames - progress.resumed_frames) / max(progress.seconds, 1e-3)
    left = f", {clock_text((progress.total - progress.frames) / speed)} left" if speed else ""
    return f"{progress.frames}/{progress.total} frames, {speed:.1f} a second{left}"


@contextmanager
def show_progress(name: str) -> Iterator[Callable[["Progress"], None]]:
    if not sys.stderr.isatty():
        due = [_SECONDS_BETWEEN_LINES / 3]

        def log(progress: "Progress") -> None:
            if progress.seconds > due[0]:
                due[0] = progress.seconds + _SECONDS_BETWEEN_LINES
                say(f"{name}: {_status(progress)}")

        yield log
        return

    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TextColumn("{task.fields[status]}"),
    )
    with rich.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(printable(name[-30:]), total=None, status="planning")
        yield lambda progress: bar.update(
            task, completed=progress.frames, total=progress.total, status=_status(progress)
        )
