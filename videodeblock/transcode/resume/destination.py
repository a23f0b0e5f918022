"""Guards an output: one job at a time, nothing overwritten by accident, and no file until it is whole."""

import hashlib
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from videodeblock.core.atomic import atomically
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.source import explained

WORK_SUFFIX = ".videodeblock-work"
_LONGEST_NAME = 255  # bytes


def check_output(output: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    if output.exists():
        if any(path.exists() and output.samefile(path) for path in inputs):
            raise UsageError(f"{output} is the input, which is never written to")
        if not output.is_file():
            raise UsageError(f"{output} is not an ordinary file; `-o -` writes to a pipe")
        if not overwrite:
            raise VideoDeblockError(f"{output} exists; --overwrite replaces it")


def fitted_name(stem: str, ending: str) -> str:
    """A stem that is too long for file systems is cut, and told from its like by a digest."""
    name = os.fsencode(stem)
    if len(name) + len(os.fsencode(ending)) <= _LONGEST_NAME:
        return stem + ending
    return f"{stem[:40]}-{hashlib.sha256(name).hexdigest()[:12]}{ending}"


def work_folder(output: Path) -> Path:
    return output.with_name(fitted_name(output.name, WORK_SUFFIX))


@contextmanager
def claim(output: Path, inputs: Sequence[Path], overwrite: bool, keep_date: bool = False) -> Iterator[Path]:
    """Yields the name under which to write, in a locked work folder, and on success moves that file into place.

    After a failure the folder stays only if it holds finished chunks.
    """
    from filelock import FileLock, Timeout  # slow to import, and pipes do not need it

    folder = work_folder(output)
    with explained(f"write {output}"):
        check_output(output, inputs, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise VideoDeblockError(f"another job is writing {output}") from None
        finished = False
        try:
            check_output(output, inputs, overwrite)
            with atomically(output, folder / f"partial{output.suffix}", overwrite) as partial:
                yield partial
                if keep_date:
                    os.utime(partial, ns=(time.time_ns(), inputs[0].stat().st_mtime_ns))
            finished = True
        except FileExistsError:
            raise VideoDeblockError(
                f"{output} appeared during the job, and is left alone; the same command with --overwrite replaces it"
            ) from None
        finally:
            lock.release()
            if finished or not any(folder.rglob("chunk-*.json")):
                shutil.rmtree(folder, ignore_errors=True)
