"""The packets of the tracks beside the video, with wild timestamps mended, and cut to the output's range."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
from av.stream import Stream

from videodeblock.media.input.demuxer import MPEG_SYSTEMS, Demuxer, as_fraction
from videodeblock.media.input.video_input import VideoInput

# In seconds.
_JITTER = 0.1  # some demuxers' timestamps wander this much without any gap in the sound
_LONGEST_WILD_RUN = 2.0  # one header may time many packets
_FAR_FROM_THE_PICTURE = 30.0
_RUN_OUT = 20.0  # of video after a cut's end, in which other tracks may still lag
_PRIMING = 0.1  # before an edit, which a decoder needs

_MOST_HELD = 256
_SURE_OF_THE_END = 8  # video packets


@dataclass(frozen=True)
class Cut:
    """The part of the source's clock that the output covers."""

    origin: Fraction
    """Where the video packets' time 0 lies."""
    start: Fraction | None
    end: Fraction | None
    first: int
    stop: int | None
    """The same in frames."""

    @classmethod
    def of_frames(cls, source: VideoInput, first: int, stop: int | None) -> "Cut":
        index = source.index
        origin = index.origin * index.tick
        end = origin + index.time(stop) if stop is not None and index.has(stop) else None
        return cls(origin, origin + index.time(first) if first else None, end, first, stop)


def track_packets(source: VideoInput, demuxer: Demuxer, numbers: Collection[int], cut: Cut) -> Iterator[av.Packet]:
    """Each has a PTS, on the source's clock."""
    if not numbers:
        return
    streams, unit = demuxer.container.streams, float(source.track.time_base)
    clocks = {
        number: (_SoundClock if streams[number].type == "audio" else _Clock)(streams[number], cut, demuxer.format)
        for number in numbers
    }
    now, past_the_end = float(cut.start or cut.origin), 0
    for packet in source.timed_packets(demuxer, cut.first):
        if packet.stream_index in clocks:
            yield from clocks[packet.stream_index].add(packet, now)
        elif packet.stream_index == source.track.number:
            stamp = packet.pts if packet.dts is None else packet.dts
            now = now if stamp is None else stamp * unit
            past_the_end = past_the_end + 1 if cut.end is not None and now > float(cut.end) + _RUN_OUT else 0
            if past_the_end > _SURE_OF_THE_END:
                break
    for clock in clocks.values():
        yield from clock.finish(now)


def _end(packet: av.Packet) -> int:
    return (packet.pts or 0) + (packet.duration or 0)


class _Clock:
    """Of subtitles. `now` is the time of the video at the packet's place in the file."""

    def __init__(self, stream: Stream, cut: Cut, container: str) -> None:
        unit = as_fraction(stream.time_base)
        self._unit, self._is_interleaved = float(unit), container in MPEG_SYSTEMS
        self._start, self._stop = (None if time is None else round(time / unit) for time in (cut.start, cut.end))
        self._following = round(cut.origin / unit)
        self._stated_start = stream.start_time or 0

    def add(self, packet: av.Packet, now: float) -> Iterator[av.Packet]:
        stamp = self._stamp(packet)
        if self._is_interleaved and self._is_far(stamp, now):
            packet.pts = stamp = round(now / self._unit)
        if self._start is not None and stamp < self._start < _end(packet):  # it is still showing
            packet.pts, packet.duration = self._start, _end(packet) - self._start
        if self._is_within(packet):
            yield packet

    def finish(self, now: float) -> Iterator[av.Packet]:
        return iter(())

    def _stamp(self, packet: av.Packet) -> int:
        packet.pts = stamp = next(each for each in (packet.pts, packet.dts, self._following) if each is not None)
        self._following = _end(packet)
        return stamp

    def _is_far(self, stamp: int, now: float) -> bool:
        return abs(stamp * self._unit - now) > _FAR_FROM_THE_PICTURE

    def _is_within(self, packet: av.Packet) -> bool:
        stamp = packet.pts or 0
        return (self._start is None or stamp >= self._start) and (self._stop is None or stamp < self._stop)


class _SoundClock(_Clock):
    """Packets that leave the track's time wait a little. If it comes back to where it was going, they were wrong."""

    def __init__(self, stream: Stream, cut: Cut, container: str) -> None:
        super().__init__(stream, cut, container)
        self._due: int | None = None
        self._held: list[av.Packet] = []
        self._held_since = 0.0

    def add(self, packet: av.Packet, now: float) -> Iterator[av.Packet]:
        stamp, held, jitter = self._stamp(packet), self._held, _JITTER / self._unit
        if packet.is_discard and not -_PRIMING <= (stamp - self._stated_start) * self._unit < 0:
            return  # an edit list cuts it out
        if held and abs(stamp - _end(held[-1])) > jitter:
            yield from self._release(self._error(stamp, now))
        if not held and self._due is not None and abs(stamp - self._due) <= jitter:
            self._due = _end(packet)
            if self._is_within(packet):
                yield packet
            return
        self._held_since = self._held_since if held else now
        held.append(packet)
        if len(held) > _MOST_HELD or (stamp - (held[0].pts or 0)) * self._unit > _LONGEST_WILD_RUN:
            yield from self._release(0)

    def finish(self, now: float) -> Iterator[av.Packet]:
        first = (self._held[0].pts or 0) if self._held else None
        if first is not None and self._due is not None and (first < self._due or self._is_far(first, now)):
            return self._release(first - self._due)
        return self._release(0)

    def _error(self, following: int, now: float) -> int:
        """By how much the held packets are late, given the time of the next."""
        first, step = self._held[0].pts or 0, following - _end(self._held[-1])
        is_stray = self._is_far(first, now) and not self._is_far(following, now)
        if self._due is None:  # at the track's start, only the picture can tell
            is_ahead = step < 0 and first * self._unit - self._held_since > _LONGEST_WILD_RUN
            return -step if is_stray or is_ahead else 0
        comes_back = 2 * abs(first - self._due + step) < abs(step)
        return first - self._due if is_stray or comes_back else 0

    def _release(self, error: int) -> Iterator[av.Packet]:
        held, self._held[:] = self._held[:], []
        for packet in held:
            packet.pts = (packet.pts or 0) - error
            self._due = _end(packet)
        return filter(self._is_within, held)
