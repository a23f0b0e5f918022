"""Shows how far a job is: a bar on a terminal, and now and then a line anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from videodeblock.cli.shared import printable, say
from videodeblock.core.wording import clock_text
from videodeblock.transcode.summary import Progress

_SECONDS_BETWEEN_LINES = 30
_SECONDS_TO_JUDGE_SPEED = 1


class Status:
    """Words for a job's progress. Speed counts from the first finished frame, which may have waited for compiling."""

    def __init__(self) -> None:
        self._first: Progress | None = None

    def __call__(self, progress: Progress) -> str:
        if self._first is None and progress.frames > progress.resumed_frames:
            self._first = progress
        count, first = f"{progress.frames}/{progress.total} frames", self._first or progress
        if progress.frames == first.frames or progress.seconds - first.seconds < _SECONDS_TO_JUDGE_SPEED:
            return count
        speed = (progress.frames - first.frames) / (progress.seconds - first.seconds)
        return f"{count}, {speed:.1f} a second, {clock_text((progress.total - progress.frames) / speed)} left"


@contextmanager
def show_progress(name: str) -> Iterator[Callable[[Progress], None]]:
    status = Status()
    if not sys.stderr.isatty():
        due = [_SECONDS_BETWEEN_LINES / 3]

        def log(progress: Progress) -> None:
            text = status(progress)
            if progress.seconds > due[0]:
                due[0] = progress.seconds + _SECONDS_BETWEEN_LINES
                say(f"{name}: {text}")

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
            task, completed=progress.frames, total=progress.total, status=status(progress)
        )
