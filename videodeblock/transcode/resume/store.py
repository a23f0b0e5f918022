"""Encoded chunks on disk. docs/long-jobs.md has the format."""

import json
import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

from videodeblock.media.output.encoding.encoder import VideoPacket
from videodeblock.transcode.counting import FrameCounts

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
    counts: FrameCounts
    payload: int = 0
    """The bytes of its packets."""

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Chunk":
        return cls(**{**fields, "size": tuple(fields["size"]), "counts": FrameCounts(**fields["counts"])})


class PacketWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.checksum = self.delay = self.payload = 0
        self.start_time: int | None = None
        self.end_time: int | None = None

    def write(self, packets: Iterable[VideoPacket]) -> None:
        for packet in packets:
            record = _PACKET.pack(*packet[:4], len(packet.data)) + packet.data
            self._file.write(record)
            self.payload += len(packet.data)
            self.checksum, self.delay = zlib.crc32(record, self.checksum), max(self.delay, packet.delay)
            self.start_time = packet.time if self.start_time is None else min(self.start_time, packet.time)
            self.end_time = max(self.end_time or 0, packet.time + packet.duration)

    def chunk(self, numbers: range, size: tuple[int, int], counts: FrameCounts) -> Chunk:
        times = self.start_time, self.end_time
        return Chunk(numbers.start, numbers.stop, *times, size, self.delay, self.checksum, counts, self.payload)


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

    def open_next(self) -> BinaryIO:
        self.path(len(self.chunks), ".json").unlink(missing_ok=True)
        return self.path(len(self.chunks), ".packets").open("wb")

    def commit(self, file: BinaryIO, chunk: Chunk) -> None:
        """`file` is the one from `open_next`."""
        _sync(file)
        write_record(self.path(len(self.chunks), ".json"), asdict(chunk))
        self.chunks.append(chunk)

    def packets(self, numbers: Iterable[int] | None = None) -> Iterator[VideoPacket]:
        for number in range(len(self.chunks)) if numbers is None else numbers:
            with self.path(number, ".packets").open("rb") as file:
                while header := file.read(_PACKET.size):
                    time, duration, delay, key, size = _PACKET.unpack(header)
                    yield VideoPacket(time, duration, delay, key, file.read(size))

    def path(self, number: int, suffix: str) -> Path:
        return self.folder / f"chunk-{number:07}{suffix}"


def write_record(path: Path, fields: dict[str, Any]) -> None:
    """All at once, or not at all."""
    partial = path.with_name("record.part")
    with partial.open("wb") as file:
        file.write(json.dumps(fields, indent=2).encode() + b"\n")
        _sync(file)
    partial.replace(path)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
