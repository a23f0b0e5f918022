"""Encoded chunks, and the work folder that keeps them until a job is done. docs/long-jobs.md has the format."""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from videodeblock.media.input.decoder import Landmark
from videodeblock.media.output.encoder import VideoPacket
from videodeblock.transcode.summary import Tally

FORMAT_VERSION = 1
_PACKET = struct.Struct("<qqi?I")  # time, duration, delay, key, size


@dataclass(frozen=True)
class Chunk:
    """The record of one finished range of frames."""

    first: int
    stop: int
    start_time: int
    end_time: int
    size: tuple[int, int]
    """Of the frames before they were fitted to the codec."""
    delay: int
    checksum: int
    tally: Tally
    resume_at: Landmark | None
    """The first frame that the next chunk must decode; None after the last chunk."""

    def to_json(self, job: str | None) -> str:
        landmark = self.resume_at and self.resume_at._replace(time=str(self.resume_at.time))  # type: ignore[arg-type]
        return json.dumps({"format": FORMAT_VERSION, "job": job, **asdict(self), "resume_at": landmark})

    @classmethod
    def from_json(cls, text: str, job: str | None) -> "Chunk":
        fields = json.loads(text)
        if (fields.pop("format"), fields.pop("job")) != (FORMAT_VERSION, job) or job is None:
            raise ValueError("of another job")
        if landmark := fields["resume_at"]:
            fields["resume_at"] = Landmark(*landmark)._replace(time=Fraction(landmark[2]))
        return cls(**{**fields, "size": tuple(fields["size"]), "tally": Tally(**fields["tally"])})


class PacketWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.checksum = self.delay = 0
        self.times: list[int] = []

    def write(self, packets: Iterable[VideoPacket]) -> None:
        for packet in packets:
            record = _PACKET.pack(*packet[:4], len(packet.data)) + packet.data
            self._file.write(record)
            self.checksum, self.delay = zlib.crc32(record, self.checksum), max(self.delay, packet.delay)
            times = [*self.times, packet.time, packet.time + packet.duration]
            self.times = [min(times), max(times)]


class ChunkStore:
    """A chunk counts once its record is there, which is written after its packets are safely on disk."""

    def __init__(self, folder: Path, job: str | None) -> None:
        self._folder, self._job = folder, job
        self.chunks: list[Chunk] = []
        self.discarded = 0

    def recover(self) -> None:
        """Takes up the unbroken run of intact chunks of this very job, and removes all others."""
        for record in sorted(self._folder.glob("chunk-*.json")):
            if (chunk := self._intact(record)) is None:
                self.discarded += 1
                record.unlink()
            else:
                self.chunks.append(chunk)

    def _intact(self, record: Path) -> Chunk | None:
        try:
            chunk, checksum = Chunk.from_json(record.read_text("utf-8"), self._job), 0
            with record.with_suffix(".packets").open("rb") as file:
                while block := file.read(1 << 20):
                    checksum = zlib.crc32(block, checksum)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        follows = record == self._path(len(self.chunks), ".json") and (
            not self.chunks or self.chunks[-1].stop == chunk.first
        )
        return chunk if follows and checksum == chunk.checksum else None

    @property
    def complete(self) -> bool:
        return bool(self.chunks) and self.chunks[-1].resume_at is None

    def open_next(self) -> BinaryIO:
        return self._path(len(self.chunks), ".packets").open("wb")

    def commit(self, file: BinaryIO, chunk: Chunk) -> None:
        """`file` is the one from `open_next`."""
        _sync(file)
        partial = self._folder / "record.part"
        with partial.open("wb") as record:
            record.write(chunk.to_json(self._job).encode())
            _sync(record)
        partial.replace(self._path(len(self.chunks), ".json"))
        self.chunks.append(chunk)

    def packets(self) -> Iterator[VideoPacket]:
        for number in range(len(self.chunks)):
            with self._path(number, ".packets").open("rb") as file:
                while header := file.read(_PACKET.size):
                    time, duration, delay, key, size = _PACKET.unpack(header)
                    yield VideoPacket(time, duration, delay, key, file.read(size))

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"chunk-{number:07}{suffix}"


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
