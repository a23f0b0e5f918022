"""The bytes of an input: one file, numbered parts, or the cells of a disc's title."""

import hashlib
import os
import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import av

from videodeblock.core.errors import UsageError, VideoDeblockError

PathLike = str | os.PathLike[str]
Extent = tuple[Path, int, int]  # a file, an offset and a length

_SAMPLES, _SAMPLE_BYTES = 32, 1 << 14


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turns the system's and FFmpeg's errors into ours."""
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        raise VideoDeblockError(f"cannot {action}: {error.strerror or error}") from error


def paths_of(given: PathLike | Sequence[PathLike]) -> tuple[Path, ...]:
    paths = tuple(map(Path, [given] if isinstance(given, str | os.PathLike) else given))
    if not paths:
        raise UsageError("no input was given")
    return paths


def check_file(path: Path) -> None:
    with explained(f"read {path}"):
        if not path.exists():
            raise VideoDeblockError(f"{path} does not exist")
        if path.is_dir():
            raise VideoDeblockError(f"{path} is a folder, not a file")
        if not path.stat().st_size:
            raise VideoDeblockError(f"{path} is empty")


class Source:
    """Extents that are read end to end. The files stay open, so one that is replaced meanwhile does no harm."""

    has_one_clock = False
    """Its timestamps are known to rise throughout, so a step forward is time that passes."""
    stills: Sequence[range] = ()
    """The pauses that a disc asks for, on MPEG's clock."""
    last_still = 0
    """The seconds for which its last picture stands."""

    def __init__(self, name: str, extents: Sequence[Extent]) -> None:
        self.name, self._extents = name, extents
        self._starts = [0, *accumulate(length for *_, length in extents)]
        self.size = self._starts[-1]
        self._lock = threading.Lock()
        with ExitStack() as stack, explained(f"read {name}"):
            paths = dict.fromkeys(path for path, *_ in extents)
            self._files = {path: stack.enter_context(path.open("rb", buffering=0)) for path in paths}
            self._statuses = [os.fstat(file.fileno()) for file in self._files.values()]
            self.close = stack.pop_all().close

    @classmethod
    def of_files(cls, paths: Sequence[Path]) -> "Source":
        for path in paths:
            check_file(path)
        return cls(str(paths[0]), [(path, 0, path.stat().st_size) for path in paths])

    @property
    def paths(self) -> list[Path]:
        return list(self._files)

    def read(self, position: int, size: int) -> bytes:
        """Fewer bytes only at the end."""
        return self.stored(position, size)

    def stored(self, position: int, size: int) -> bytes:
        parts, stop = [], min(position + size, self.size)
        with self._lock, explained(f"read {self.name}"):
            while 0 <= position < stop:
                number = bisect_right(self._starts, position) - 1
                path, offset, _ = self._extents[number]
                file = self._files[path]
                if file.closed:
                    raise UsageError(f"{self.name} has been closed")
                file.seek(offset + position - self._starts[number])
                parts.append(file.read(min(stop, self._starts[number + 1]) - position))
                if not parts[-1]:
                    raise VideoDeblockError(f"{path} became shorter while it was being read")
                position += len(parts[-1])
        return b"".join(parts)

    @cached_property
    def identity(self) -> dict[str, object]:
        """What tells this input from another, wherever it is moved."""
        return {"bytes": self.size, "modified": [each.st_mtime_ns for each in self._statuses], "sample": self._sample()}

    @property
    def digest(self) -> str:
        """Of its contents alone, so that it holds for a copy too."""
        return hashlib.sha256(f"{self.size} {self.identity['sample']}".encode()).hexdigest()[:16]

    @property
    def cache_key(self) -> str:
        """Stricter than `identity`, since a cache can afford to miss."""
        files = [(each.st_ino, each.st_ctime_ns) for each in self._statuses]
        return repr((self.identity, files, [extent[1:] for extent in self._extents]))

    def check_unchanged(self) -> None:
        if self.identity["sample"] != self._sample():
            raise self.changed()
        for (path, file), before in zip(self._files.items(), self._statuses):
            if os.fstat(file.fileno()).st_size > before.st_size:
                raise VideoDeblockError(f"{path} grew while it was being read: clean it once it is complete")

    def changed(self) -> VideoDeblockError:
        return VideoDeblockError(f"{self.name} changed while it was being read")

    def _sample(self) -> str:
        last = max(self.size - _SAMPLE_BYTES, 0)
        count = min(_SAMPLES, last // _SAMPLE_BYTES + 1)
        samples = (self.stored(last * number // count, _SAMPLE_BYTES) for number in range(count + 1))
        return hashlib.sha256(b"".join(samples)).hexdigest()
