"""Several files read as one."""

import io
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO


class JoinedFile:
    """A seekable file that holds `prefix`, then each of `paths`."""

    def __init__(self, paths: Sequence[Path], prefix: bytes = b"") -> None:
        self._parts: list[BinaryIO] = [io.BytesIO(prefix), *(path.open("rb") for path in paths)]
        self._starts = [0, *accumulate(part.seek(0, io.SEEK_END) for part in self._parts)]
        self._position = 0

    def read(self, size: int) -> bytes:
        index = bisect_right(self._starts, self._position) - 1
        if not 0 <= index < len(self._parts):
            return b""
        self._parts[index].seek(self._position - self._starts[index])
        data = self._parts[index].read(size)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._starts[-1]}[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        for part in self._parts:
            part.close()
