"""Any frame, with the same pixels wherever decoding began.

An undamaged GOP decodes alike from any seek point. Concealment does not: it draws on earlier frames, and
on whatever the decoder's buffers held. So from the first sign of damage a GOP is taken from a decoder of
its own, which starts at a fixed place and keeps none of its frames.
"""

from collections import deque
from dataclasses import replace

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.memory import LARGE_FRAME
from videodeblock.core.sparse import made_sparse
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.input.decoding.decoder import Decoded, Decoder
from videodeblock.media.input.decoding.evidence import MPEG12
from videodeblock.media.input.decoding.packets import LOOKAHEAD, SEEK_POINTS_BACK, PacketSource
from videodeblock.media.input.demuxer import LARGEST_SIDE
from videodeblock.media.input.index import Index
from videodeblock.media.input.index.order import with_headers

_MOST_RUNS = 3  # so that callers at different places do not make each other seek
_OVERTAKEN = 3  # a frame is lost once so many later ones have come out
_LONGEST_DELAY = 80  # packets
_KEPT_ON_THE_WAY = 16


class _Run:
    """One decoder, from one seek point on. If it is for a damaged GOP, `conceals` is that GOP's seek point."""

    def __init__(self, index: Index, packets: PacketSource, point: int, conceals: int | None = None) -> None:
        self._index, self._start, self.conceals = index, index.table.seek_points[point], conceals
        # MPEG-2's decoder flags no damage in field pictures, but it can be told to fail there.
        options = {"err_detect": "explode"} if conceals is None and index.track.codec in MPEG12 else {}
        self._decoder = Decoder(index.track.new_decoder(self._start.extradata, **options))
        self._packets, self._sent, self._has_ended = packets(self._start.packet), -1, False
        self._ready: dict[int, deque[Decoded]] = {}
        self._troubled: set[int] = set()
        self._previous: Decoded | None = None
        self.next = self._start.frame

    def close(self) -> None:
        self._packets.close()

    def advance(self) -> tuple[Decoded | None, bool]:
        """The next frame, and whether it stands in for a lost one. The frames that it is predicted from are out too."""
        own, *later = upcoming = self._index.packets_of(self.next, LOOKAHEAD)
        for place, packet in enumerate(upcoming):
            if packet <= own and not self._wait_for(packet, upcoming[place + 1 :]):
                self._troubled.add(packet)
        self.next += 1
        if is_lost := not self._ready.get(own):
            self._previous = self._previous or next(
                (self._ready[each][0] for each in later if self._ready.get(each)), None
            )
        else:
            self._previous = self._ready[own].popleft()
        self._ready = {packet: frames for packet, frames in self._ready.items() if frames and packet >= min(upcoming)}
        return self._previous, is_lost

    def _wait_for(self, packet: int, later: list[int]) -> bool:
        while not self._ready.get(packet):
            overtaken = sum(each in self._ready for each in later) >= _OVERTAKEN
            if self._has_ended or overtaken or self._sent > packet + _LONGEST_DELAY:
                return False
            self._send()
        return True

    def _send(self) -> None:
        self._sent, packet = next(self._packets, (self._sent, None))
        self._has_ended = packet is None
        if packet is not None and self._sent == self._start.packet:
            packet = with_headers(packet, self._start.headers)
        frames = self._decoder.send(self._sent, packet)
        if frames is None or (packet is not None and packet.is_corrupt):
            self._troubled.add(self._sent)
        for decoded in frames or ():
            if decoded.is_damaged:
                self._troubled.add(decoded.packet)
            if max(decoded.picture.width, decoded.picture.height) <= LARGEST_SIDE:
                self._ready.setdefault(decoded.packet, deque()).append(
                    decoded if self.conceals is None else _copied(decoded)
                )

    def is_troubled(self, frame: int, point: int) -> bool:
        """Whether there was damage between the frame's seek point and it, but for the pictures that lead the former."""
        key = self._index.table.seek_points[point]
        self._troubled = {packet for packet in self._troubled if packet >= key.packet}
        if not self._troubled:
            return False
        first, *trailing = self._index.packets_of(key.frame, LOOKAHEAD)
        [own], after = self._index.packets_of(frame, 1), min(trailing, default=first)
        return any(packet == first or after <= packet <= own for packet in self._troubled)


def _copied(decoded: Decoded) -> Decoded:
    """The decoder then gets its buffer back at once, and not whenever the frame's last user lets go."""
    copy = next(FilterGraph("copy", decoded.picture).push(decoded.picture))
    return decoded._replace(picture=copy)


class Reader:
    """Not safe from several threads."""

    def __init__(self, index: Index, packets: PacketSource) -> None:
        self._index, self._packets = index, packets
        self._runs: list[_Run] = []

    def close(self) -> None:
        while self._runs:
            self._runs.pop().close()

    def read(self, number: int) -> list[Frame]:
        """This frame, last, after any that were passed just before it and may yet be asked for."""
        # The last frame may borrow its quantizers from the one before.
        first = number if self._index.has(number + 1) else max(number - 1, self._index.table.first)
        point = self._index.table.seek_point_before(first)
        start = self._index.table.seek_points[point].frame
        near = [run for run in self._runs if min(start, number - _KEPT_ON_THE_WAY) <= run.next <= number]
        if near:
            run = max(near, key=lambda run: run.next)
            self._runs.remove(run)
            first = max(run.next, number - _KEPT_ON_THE_WAY)
        else:
            if len(self._runs) == _MOST_RUNS:
                self._runs.pop(0).close()
            run = _Run(self._index, self._packets, point)
        frames = []
        try:
            for wanted in range(first, number + 1):
                run, frame = self._read_with(run, wanted)
                if frame.quantization and frame.planes[0].size > LARGE_FRAME:
                    frame = replace(frame, quantization=made_sparse(frame.quantization))
                frames.append(frame)
        except BaseException:
            run.close()
            raise
        self._runs.append(run)
        return frames

    def _read_with(self, run: _Run, number: int) -> tuple[_Run, Frame]:
        index = self._index
        point = index.table.seek_point_before(number)
        if run.conceals not in (None, point):
            run.close()
            run = _Run(index, self._packets, point)
        while run.next <= number:
            decoded, is_lost = run.advance()
            if run.conceals is None and run.next > number and (is_lost or run.is_troubled(number, point)):
                run.close()
                run = _Run(index, self._packets, max(point - SEEK_POINTS_BACK, 0), conceals=point)
        if decoded is None:
            raise VideoDeblockError(f"frame {number} cannot be decoded, nor any near it")
        frame = decoded.to_frame(number, index.time(number), index.time(number + 1) - index.time(number))
        aspect = index.track.container_aspect or frame.aspect
        return run, replace(
            frame,
            damaged=frame.damaged or is_lost,
            source=None,
            aspect=aspect,
            rotation=index.track.rotation,
        )
