"""Where inputs come from, and what their outputs are called."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import Source, explained
from videodeblock.transcode.film import PathLike
from videodeblock.transcode.request import PIPE

CLEAN_MARK = ".clean"


def is_folder(output: PathLike) -> bool:
    return os.fspath(output).endswith(("/", os.sep)) or Path(output).is_dir()


def output_name(path: Path) -> str:
    """`film.vob` becomes `film.clean.mkv`, and `photo.jpg` becomes `photo.clean.png`."""
    return f"{path.stem}{CLEAN_MARK}{'.png' if is_still(path) else '.mkv'}"


def output_for(path: Path, output: PathLike | None) -> Path:
    if output is None:
        return path.parent / output_name(path)
    return Path(output) / output_name(path) if is_folder(output) else Path(output)


@contextmanager
def seekable(source: Source) -> Iterator[Source]:
    """The plan samples the whole input, so a pipe is first copied to a temporary file."""
    path = source.paths[0]
    if path != PIPE and not path.is_fifo():
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="videodeblock-") as folder:
        copy = Path(folder) / "stdin"
        with (
            explained("copy the piped input"),
            copy.open("wb") as file,
            open(sys.stdin.fileno() if path == PIPE else path, "rb", closefd=path != PIPE) as pipe,
        ):
            shutil.copyfileobj(pipe, file, 1 << 20)
        yield replace(source, paths=(copy, *source.paths[1:]))
