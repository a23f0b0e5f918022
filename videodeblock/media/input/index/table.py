"""What the index knows: plain columns, which can be cached, and cut out for another machine."""

import math
from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from videodeblock.media.input.index.streams import StreamMap
from videodeblock.media.input.track import VideoTrack

UNKNOWN = -1 << 63
LEAST_GAP = 0.4  # seconds
_FINEST_TICKS = 10**12


def _column() -> "array[int]":
    return array("q")


class SeekPoint(NamedTuple):
    """A key frame from which a new decoder gives this frame and all later ones."""

    frame: int
    packet: int
    headers: bytes = b""
    """Those in force that its packet does not repeat."""
    extradata: bytes = b""
    """If it has changed since the start."""


@dataclass
class Table:
    # The video's packets, in coding order.
    positions: "array[int]" = field(default_factory=_column)
    sizes: "array[int]" = field(default_factory=_column)
    checksums: "array[int]" = field(default_factory=_column)
    stamps: "array[int]" = field(default_factory=_column)
    """The DTS, or else the PTS, on the mended clock."""
    jumps: list[tuple[int, int]] = field(default_factory=list)
    """From each of these packets on, the offset that was added to the file's own timestamps."""

    # The frames, in display order, from `first` on.
    first: int = 0
    packets: "array[int]" = field(default_factory=_column)
    times: "array[int]" = field(default_factory=_column)
    """In ticks. One more than the frames, so that the last has an end."""
    seek_points: list[SeekPoint] = field(default_factory=lambda: [SeekPoint(0, 0)])

    silences: list[tuple[float, float]] = field(default_factory=list)
    """The start and end of each gap in a sound track, in seconds on the mended clock."""
    streams: StreamMap = field(default_factory=StreamMap)
    complete: bool = False
    payload: int = 0
    """The bytes of all tracks' packets."""
    rejected_packets: int = 0
    cut_short: str = ""
    """How that shows, if the file is."""

    @property
    def stop(self) -> int:
        """The first frame that is not known."""
        return self.first + max(len(self.times) - 1, 0)

    def seek_point_before(self, frame: int) -> int:
        """Its place in `seek_points`."""
        return bisect_right(self.seek_points, frame, key=lambda point: point.frame) - 1


def tick_of(track: VideoTrack) -> Fraction:
    """A unit that divides the time base and half the frame period."""
    ticks = math.lcm(track.time_base.denominator, track.rate.numerator)
    return Fraction(1, 2 * (ticks if ticks < _FINEST_TICKS else track.time_base.denominator))
