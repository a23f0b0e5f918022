"""Writes a file all at once, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomically(path: Path, partial: Path | None = None, overwrite: bool = True) -> Iterator[Path]:
    """Yields another name to write under, and moves that file into place once it is safely on disk.

    Without `overwrite`, a name that has been taken raises FileExistsError.
    """
    partial = partial or path.with_name(f"{os.urandom(8).hex()}.part")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if not overwrite:
            with suppress(OSError):  # also where there are no links
                os.link(partial, path)  # a link, unlike a renaming, fails if the name has been taken
                return
            if os.path.lexists(path):
                raise FileExistsError(path)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)
