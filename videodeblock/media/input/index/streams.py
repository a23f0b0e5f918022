"""Finds the streams of an MPEG system that FFmpeg's look at the start misses, in the bytes as they pass."""

import re
from dataclasses import dataclass, field

import numpy as np

MOST_STREAMS = 96
SAMPLE_BYTES = 1 << 20  # of a late stream, for FFmpeg to learn its parameters from

_PRIVATE, _SUBTITLES = 0xBD, range(0x20, 0x40)
_SUBTITLE_SAMPLE_BYTES = 4096
_LONGEST_PES = 1 << 13  # that is found even where two reads meet
_MPEG1_HEADER = re.compile(rb"\xff{0,16}(?:[\x40-\x7f].)?(?:[\x20-\x2f].{4}|[\x30-\x3f].{9}|\x0f)", re.DOTALL)


@dataclass
class StreamMap:
    samples: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """For each stream's id: the positions and lengths of bytes that show it, with its own first bytes last."""
    surveyed: int = 0
    """How many bytes have been looked at."""

    # The rest is of transport streams.
    stride: int = 0
    syncs: list[int] = field(default_factory=list)
    """Where each unbroken run of packets starts."""
    renamings: list[tuple[int, dict[int, int]]] = field(default_factory=list)
    """From each position on, the PIDs that go on with an earlier PID's track."""
    own: list[int] = field(default_factory=list)
    """The PIDs of the video's programme."""
    foreign: list[int] = field(default_factory=list)
    """Those of other programmes."""


class ProgramSurvey:
    """Notes where each stream of a program stream starts, under the id that FFmpeg gives it."""

    def __init__(self, streams: StreamMap) -> None:
        self._streams, self._rest = streams, b""
        self._wanted = np.zeros(256, bool)
        self._wanted[_PRIVATE] = self._wanted[0xC0:0xF0] = True

    def observe(self, position: int, block: bytes) -> None:
        data, start = self._rest + block, position - len(self._rest)
        self._rest = data[-_LONGEST_PES:]
        values = np.frombuffer(data, np.uint8)
        places = np.flatnonzero(values[2:-8] == 1)
        places = places[(values[places] == 0) & (values[places + 1] == 0) & self._wanted[values[places + 3]]]
        for at in places.tolist():
            end = at + 6 + int.from_bytes(data[at + 4 : at + 6])
            if data[end : end + 3] != b"\0\0\1" and end != len(data):  # sound can hold start codes by chance
                continue
            number = _substream(data, at + 6, end) if data[at + 3] == _PRIVATE else 0x100 | data[at + 3]
            self._wanted[data[at + 3]] = data[at + 3] == _PRIVATE
            if number is not None and len(self._streams.samples) < MOST_STREAMS:
                length = _SUBTITLE_SAMPLE_BYTES if number in _SUBTITLES else SAMPLE_BYTES
                self._streams.samples.setdefault(number, [(start + at, length)])


def _substream(data: bytes, at: int, end: int) -> int | None:
    if data[at] >> 6 == 2:
        at += 3 + data[at + 2]
    else:
        at = header.end() if (header := _MPEG1_HEADER.match(data, at)) else end
    return data[at] if at < end else None
