"""Encoded chunks on disk. docs/long-jobs.md has the format."""

import json
import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from videodeblock.core.atomic import atomically
from videodeblock.media.output.encoding.encoder import VideoPacket
from videodeblock.transcode.chunks import Counts, Step

_PACKET = struct.Struct("<qqi?I")  # time, duration, delay, key, size


@dataclass(frozen=True)
class Chunk:
    """The record of one finished range of frames."""

    first: int
    stop: int
    start_time: int | None
    end_time: int | None
    """Both are None if all its frames were dropped."""
    size: tuple[int, int]
    """Of the frames before they were fitted to the codec."""
    delay: int
    checksum: int
    counts: Counts
    payload: int = 0
    """The bytes of its packets."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Chunk":
        return cls(**{**fields, "size": tuple(fields["size"]), "counts": Counts(**fields["counts"])})


class ChunkStore:
    """A chunk counts once its record is there, which is written after its packets are safely on disk."""

    def __init__(self, folder: Path, parse: Callable[[dict[str, Any]], Chunk] = Chunk.from_fields) -> None:
        """Takes up the unbroken run of intact chunks."""
        self.folder = folder
        self.chunks: list[Chunk] = []
        while (chunk := self._intact(parse)) is not None:
            self.chunks.append(chunk)
        self.damaged = len(list(folder.glob("chunk-*.json"))) - len(self.chunks)

    def _intact(self, parse: Callable[[dict[str, Any]], Chunk]) -> Chunk | None:
        try:
            chunk, checksum = parse(json.loads(self.path(len(self.chunks), ".json").read_text("utf-8"))), 0
            with self.path(len(self.chunks), ".packets").open("rb") as file:
                while block := file.read(1 << 20):
                    checksum = zlib.crc32(block, checksum)
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return (
            chunk if checksum == chunk.checksum and (not self.chunks or self.chunks[-1].stop == chunk.first) else None
        )

    def add(self, numbers: range, steps: Iterable[Step]) -> Chunk:
        """Writes the next chunk as its steps come."""
        self.path(len(self.chunks), ".json").unlink(missing_ok=True)
        counts, times, checksum, delay, payload = Counts(), list[int](), 0, 0, 0
        with self.path(len(self.chunks), ".packets").open("wb") as file:
            for step in steps:
                counts += step.counts
                for packet in step.packets:
                    file.write(record := _PACKET.pack(*packet[:4], len(packet.data)) + packet.data)
                    times += packet.time, packet.time + packet.duration
                    checksum, delay, payload = (
                        zlib.crc32(record, checksum),
                        max(delay, packet.delay),
                        payload + len(packet.data),
                    )
            file.flush()
            os.fsync(file.fileno())
        span = min(times, default=None), max(times, default=None)
        return self.commit(Chunk(numbers.start, numbers.stop, *span, step.size, delay, checksum, counts, payload))

    def commit(self, chunk: Chunk) -> Chunk:
        write_record(self.path(len(self.chunks), ".json"), asdict(chunk))
        self.chunks.append(chunk)
        return chunk

    def packets(self, numbers: Iterable[int] | None = None) -> Iterator[VideoPacket]:
        for number in range(len(self.chunks)) if numbers is None else numbers:
            with self.path(number, ".packets").open("rb") as file:
                while header := file.read(_PACKET.size):
                    time, duration, delay, key, size = _PACKET.unpack(header)
                    yield VideoPacket(time, duration, delay, key, file.read(size))

    def path(self, number: int, suffix: str) -> Path:
        return self.folder / f"chunk-{number:07}{suffix}"


def write_record(path: Path, fields: dict[str, Any]) -> None:
    with atomically(path) as partial:
        partial.write_text(json.dumps(fields, indent=2) + "\n", "utf-8")
