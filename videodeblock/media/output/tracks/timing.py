"""The packets of the tracks beside the video, with wild timestamps mended, and cut to the output's range."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
from av.stream import Stream

from videodeblock.media.input.demuxer import MPEG_SYSTEMS, Demuxer, as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.input.wild_stamps import WildStamps
from videodeblock.media.output.tracks.subpictures import rest_after

# In seconds.
_JITTER = 0.1  # some demuxers' timestamps wander this much without any gap in the sound
_LONGEST_FIRST_LEAD = 2.0  # of a track's first packet over the picture beside it in the file
_FAR_FROM_THE_PICTURE = 30.0
_RUN_OUT = 20.0  # of video after a cut's end, in which other tracks may still lag
_PRIMING = 0.1  # before an edit, which a decoder needs
_SEGMENTS = 0.25  # in which those of one subtitle come

_SHOWN_UNTIL_THE_NEXT = ("dvd_subtitle", "hdmv_pgs_subtitle", "dvb_subtitle")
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
        yield from clock.finish()


def _end(packet: av.Packet) -> int:
    return (packet.pts or 0) + (packet.duration or 0)


class _Clock:
    """Of subtitles. `now` is the time of the video at the packet's place in the file."""

    def __init__(self, stream: Stream, cut: Cut, container: str) -> None:
        unit = as_fraction(stream.time_base)
        self._unit, self._is_interleaved = float(unit), container in MPEG_SYSTEMS
        self._start, self._stop = (None if time is None else round(time / unit) for time in (cut.start, cut.end))
        self._following = round(cut.origin / unit)
        self._stated_start, self._codec = stream.start_time or 0, codec_name(stream)
        self._showing: list[av.Packet] = []

    def add(self, packet: av.Packet, now: float) -> Iterator[av.Packet]:
        stamp = self._stamp(packet)
        if self._is_interleaved and self._is_far(stamp, now):
            packet.pts = stamp = round(now / self._unit)
        if self._start is not None and stamp < self._start and self._codec in _SHOWN_UNTIL_THE_NEXT:
            is_same = self._codec != "dvd_subtitle"  # the others come in several segments
            self._showing = [
                each for each in self._showing if is_same and (stamp - (each.pts or 0)) * self._unit < _SEGMENTS
            ]
            self._showing.append(packet)
            return
        yield from self.finish()
        if self._start is not None and stamp < self._start < _end(packet):  # it is still showing
            packet.pts, packet.duration = self._start, _end(packet) - self._start
        if self._is_within(packet):
            yield packet

    def finish(self) -> Iterator[av.Packet]:
        """The picture that was shown last before the start."""
        showing, self._showing, start = self._showing, [], self._start or 0
        for packet in showing:
            if self._codec == "dvd_subtitle":
                try:
                    rest = rest_after(bytes(packet), (start - (packet.pts or 0)) * self._unit)
                except (IndexError, KeyError):
                    rest = None
                if rest is None or (packet.duration and _end(packet) <= start):
                    continue
                packet.update(rest)
            packet.pts, packet.duration = start, max(_end(packet) - start, 0)
            yield packet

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
    def __init__(self, stream: Stream, cut: Cut, container: str) -> None:
        super().__init__(stream, cut, container)
        self._wild, self._is_first = WildStamps[av.Packet](0, round(_JITTER / self._unit)), True

    def add(self, packet: av.Packet, now: float) -> Iterator[av.Packet]:
        stamp = self._stamp(packet)
        if packet.is_discard and not -_PRIMING <= (stamp - self._stated_start) * self._unit < 0:
            return iter(())  # an edit list cuts it out
        lead = stamp - round(now / self._unit)
        is_astray = self._is_far(stamp, now) or (self._is_first and lead * self._unit > _LONGEST_FIRST_LEAD)
        self._is_first = False
        return self._corrected(self._wild.add(packet, stamp, duration=packet.duration or 0, astray=lead * is_astray))

    def finish(self) -> Iterator[av.Packet]:
        return self._corrected(self._wild.finish(may_go_back=False))

    def _corrected(self, packets: Iterable[tuple[av.Packet, int]]) -> Iterator[av.Packet]:
        for packet, correction in packets:
            packet.pts = (packet.pts or 0) + correction
            if self._is_within(packet):
                yield packet
