"""Ranges of bytes in files."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from videodeblock.core.errors import VideoDeblockError

SECTOR = 2048


class Extent(NamedTuple):
    path: Path
    offset: int
    length: int

    def read(self, start: int, length: int) -> bytes:
        """`start` counts from the extent's own. Gives fewer bytes at its end."""
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset + start)
                return file.read(max(0, min(length, self.length - start)))
        except OSError as error:
            raise VideoDeblockError(f"cannot read {self.path}: {error.strerror}") from error


def merged(extents: Iterable[Extent]) -> tuple[Extent, ...]:
    """The same bytes in the fewest extents."""
    result: list[Extent] = []
    for extent in extents:
        if result and (result[-1].path, result[-1].offset + result[-1].length) == (extent.path, extent.offset):
            result[-1] = result[-1]._replace(length=result[-1].length + extent.length)
        else:
            result.append(extent)
    return tuple(result)
