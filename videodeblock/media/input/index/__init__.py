"""The index: each frame's packet and time, and the places from which to decode."""

import threading
from bisect import bisect_left
from collections.abc import Callable, Generator
from fractions import Fraction

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.index.cache import cache_path, load_table, save_table
from videodeblock.media.input.index.scan import Scan
from videodeblock.media.input.index.table import Table, tick_of
from videodeblock.media.input.source import Source, explained
from videodeblock.media.input.track import VideoTrack


class Index:
    """Answers from a table. All frames that are asked about must be known to `has`."""

    def __init__(self, track: VideoTrack, table: Table, origin: int | None = None) -> None:
        self.track, self.table, self.tick, self._origin = track, table, tick_of(track), origin

    def extend(self, is_enough: Callable[[Table], bool]) -> bool:
        """Whether the table is, or can be made, long enough."""
        return is_enough(self.table)

    def has(self, frame: int) -> bool:
        return frame >= 0 and self.extend(lambda table: frame < table.stop)

    def __len__(self) -> int:
        self.extend(lambda _: False)
        return self.table.stop

    @property
    def origin(self) -> int:
        """The first frame's time on the file's clock, in ticks."""
        if self._origin is None:
            self.has(0)
            self._origin = self.table.times[0]
        return self._origin

    def time(self, frame: int) -> Fraction:
        """Seconds from the first frame. The frame after the last gives the end."""
        return (self.table.times[frame - self.table.first] - self.origin) * self.tick

    def frame_at(self, time: Fraction) -> int:
        """The first frame at or after a time; the length if there is none."""
        ticks = self.origin + time / self.tick
        self.extend(lambda table: len(table.times) > 1 and table.times[-2] >= ticks)
        return min(self.table.first + bisect_left(self.table.times, ticks), self.table.stop)

    @property
    def bit_rate(self) -> float:
        """Of the video, as far as it is known."""
        self.has(0)
        return 8 * sum(self.table.sizes) / float(self.time(self.table.stop))

    def packets_of(self, frame: int, count: int) -> list[int]:
        """Of up to so many frames from this one on."""
        self.has(frame + count)
        table = self.table
        return table.packets[frame - table.first : min(frame + count, table.stop) - table.first].tolist()


class FileIndex(Index):
    """Scans its file as far as it is asked about, unless the cache reaches that far."""

    def __init__(self, source: Source, track: VideoTrack) -> None:
        self._source, self._path = source, cache_path(f"{source.cache_key} {track.number}")
        super().__init__(track, load_table(self._path) or Table())
        self._saved = self.table
        self._lock = threading.Lock()
        self._scan: tuple[Table, Generator[None, None, None]] | None = None

    def extend(self, is_enough: Callable[[Table], bool]) -> bool:
        if not (self.table.complete or is_enough(self.table)):
            with self._lock, explained(f"read {self._source.name}"):
                self._scan_until(is_enough)
        if self.table.complete and not self.table.stop:
            raise VideoDeblockError(f"no frame of {self._source.name} can be decoded")
        return is_enough(self.table)

    def _scan_until(self, is_enough: Callable[[Table], bool]) -> None:
        if self.table.complete or is_enough(self.table):
            return
        if self._scan is None:
            scan = Scan(self._source, self.track)
            self._scan = scan.table, scan.steps()
        (table, steps), self._scan = self._scan, None  # a scan that fails is not gone on with
        for _ in steps:
            if is_enough(table) and table.stop >= self.table.stop:
                self._scan = table, steps
                break
        self.table = table
        if table.complete:
            self._save()

    def _save(self) -> None:
        if self.table is not self._saved:
            save_table(self._path, self.table)
            self._saved = self.table

    def close(self) -> None:
        with self._lock:
            if self._scan:
                self._scan[1].close()
                self._scan = None
                self._save()
