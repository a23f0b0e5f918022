"""The video's packets from any one on: out of the file, or out of an excerpt that was sent to another machine."""

import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice

import av

from videodeblock.media.input.demuxer import BYTE_STREAMS, Demuxer
from videodeblock.media.input.index import Index
from videodeblock.media.input.index.order import padded_packet
from videodeblock.media.input.index.table import UNKNOWN, Table
from videodeblock.media.input.index.transport import read_renamed
from videodeblock.media.input.source import Source
from videodeblock.media.input.track import VideoTrack

Packets = Generator[tuple[int, av.Packet], None, None]
PacketSource = Callable[[int], Packets]  # from the packet with this number on

SEEK_POINTS_BACK = 2  # from which a damaged GOP is decoded, so that concealment has earlier frames to use
LOOKAHEAD = 20  # frames; those that are coded before a frame are shown no later than this

_STEPS_BACK = (2, 100, 2000)  # packets; seeks are inexact, and the first packet after one may be a fragment
_NEARBY = 600
_STATEFUL_SIDE_DATA = {"palette", "new_extradata", "param_change", "matroska_block_additional"}


class FilePackets:
    """Each packet is known by its place and its checksum, so a seek never miscounts."""

    def __init__(self, source: Source, index: Index) -> None:
        self._source, self._index = source, index
        self._spare: Demuxer | None = None

    def __call__(self, first: int) -> Packets:
        (demuxer, self._spare), index = (self._spare or self._open(), None), self._index
        try:
            found = next(filter(None, (self._seek(demuxer, first, back) for back in _STEPS_BACK if back < first)), None)
            if found is None:
                demuxer.close()
                demuxer = self._open()
            for number, packet in found or enumerate(self._video_packets(demuxer)):
                if number >= first:
                    if not index.extend(lambda table: number < len(table.sizes)):  # noqa: B023  # called at once
                        return
                    if zlib.crc32(packet) != index.table.checksums[number]:
                        raise self._source.changed()
                    yield number, packet
        except GeneratorExit:
            if self._spare is None:  # opening an MP4 reads its whole table again
                self._spare = demuxer
            raise
        finally:
            if demuxer is not self._spare:
                demuxer.close()

    def close(self) -> None:
        if self._spare:
            self._spare.close()
            self._spare = None

    def _open(self) -> Demuxer:
        return Demuxer(self._source, self.read)

    def read(self, position: int, size: int) -> bytes:
        """The bytes that a demuxer is to see."""
        index = self._index
        if index.track.container == "mpegts" and position <= index.table.streams.surveyed < position + size + 256:
            index.extend(lambda table: table.streams.surveyed >= position + size + 256)  # its PIDs may change there
        return read_renamed(self._source, index.table.streams, position, size)

    def _video_packets(self, demuxer: Demuxer) -> Iterator[av.Packet]:
        return (packet for packet in demuxer.packets() if packet.stream_index == self._index.track.number)

    def _seek(self, demuxer: Demuxer, first: int, back: int) -> Iterator[tuple[int, av.Packet]] | None:
        """The packets from one at or before `first`."""
        table = self._index.table
        if not seek_before(demuxer, self._index, first - back):
            return None
        numbers: dict[tuple[int, int], int | None] = {}
        for number in range(max(first - back - _NEARBY, 0), min(first + _NEARBY, len(table.sizes))):
            key = table.positions[number], table.checksums[number]
            numbers[key] = None if key in numbers or key[0] == UNKNOWN else number
        packets = self._video_packets(demuxer)
        for packet in islice(packets, back + 4 * _NEARBY):
            if (found := numbers.get((packet.pos or 0, zlib.crc32(packet)))) is not None:
                return enumerate(chain([packet], packets), found) if found <= first else None
        return None


def seek_before(demuxer: Demuxer, index: Index, packet: int) -> bool:
    """Moves a demuxer to about this video packet, or before it."""
    by_byte = demuxer.format in BYTE_STREAMS
    column = index.table.positions if by_byte else index.table.stamps
    place = next((column[number] for number in range(packet, -1, -1) if column[number] != UNKNOWN), None)
    if place is None:
        return False
    return (
        demuxer.seek_byte(place) if by_byte else demuxer.seek_time(place, demuxer.container.streams[index.track.number])
    )


@dataclass(frozen=True)
class Excerpt:
    """All that decoding a range of frames takes."""

    track: VideoTrack
    table: Table
    origin: int
    packets: list[tuple[bytes, bool]]

    @classmethod
    def cut(cls, index: Index, packets: PacketSource, frames: range) -> "Excerpt | None":
        """None if the packets carry side data that the decoder needs."""
        numbers = index.packets_of(frames.start, len(frames) + 2 * LOOKAHEAD)
        whole, stop = index.table, frames.start + len(numbers)
        earliest = max(whole.seek_point_before(max(frames.start - 1, 0)) - SEEK_POINTS_BACK, 0)
        points = whole.seek_points[earliest : whole.seek_point_before(stop) + 1]
        first = points[0].frame
        table = Table(
            first=first, packets=whole.packets[first:stop], times=whole.times[first : stop + 1], seek_points=points
        )
        with closing(packets(points[0].packet)) as numbered:
            kept = [packet for _, packet in islice(numbered, max(numbers) + 1 - points[0].packet)]
        if any(each.data_type in _STATEFUL_SIDE_DATA for packet in kept for each in packet.iter_sidedata()):
            return None
        return cls(index.track, table, index.origin, [(bytes(packet), packet.is_keyframe) for packet in kept])

    def __call__(self, first: int) -> Packets:
        for number, stored in enumerate(self.packets[first - self.table.seek_points[0].packet :], first):
            yield number, padded_packet(*stored)
