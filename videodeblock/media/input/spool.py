"""Makes piped input seekable."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from videodeblock.media.input.source import explained

PIPE = Path("-")


@contextmanager
def seekable(paths: tuple[Path, ...]) -> Iterator[tuple[Path, ...]]:
    """The sample is spread over the whole input, so a pipe is first copied to a temporary file."""
    path = paths[0]
    if path != PIPE and not path.is_fifo():
        yield paths
        return
    with tempfile.TemporaryDirectory(prefix="videodeblock-") as folder:
        copy = Path(folder) / "stdin"
        with (
            explained("copy the piped input"),
            copy.open("wb") as file,
            open(sys.stdin.fileno() if path == PIPE else path, "rb", closefd=path != PIPE) as pipe,
        ):
            shutil.copyfileobj(pipe, file, 1 << 20)
        yield (copy, *paths[1:])
