"""Demuxes on one rising clock, across the jumps of broadcasts and joined files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import av

from videodeblock.media.input.source import Opened, as_fraction

_JUMPING_FORMATS = ("mpeg", "mpegts")
_LONGEST_GAP = 10  # seconds; a longer step forward is a jump, if the sound takes it too
_LONGEST_STEP_BACK = 0.25
_MOST_HELD = 400
_MOST_READ_ERRORS = 100


def demux(opened: Opened) -> Iterator[av.Packet]:
    """The packets of all streams that were known on opening."""
    packets = raw_packets(opened)
    return _Mender(opened).mend(packets) if opened.container.format.name in _JUMPING_FORMATS else packets


def video_packets(opened: Opened) -> Iterator[tuple[int, av.Packet]]:
    return enumerate(packet for packet in demux(opened) if packet.stream_index == opened.video.index)


def raw_packets(opened: Opened) -> Iterator[av.Packet]:
    """Reads on after damage, as far as the demuxer will."""
    errors = 0
    while errors < _MOST_READ_ERRORS:
        try:
            for packet in opened.container.demux():
                if packet.size:
                    errors = 0
                    yield packet
            return
        except (av.InvalidDataError, av.ArgumentError, av.EOFError, av.PatchWelcomeError, IndexError):
            errors += 1


@dataclass
class _Track:
    segment: int
    """Which stretch between jumps it is in."""
    last: float | None = None
    """Its latest time, as in the file."""
    held: list[av.Packet] = field(default_factory=list)


class _Mender:
    """The video decides how far each jump is taken back. The other streams follow it, so sync is kept."""

    def __init__(self, opened: Opened) -> None:
        self._video = opened.video.index
        self._period = 1 / opened.rate
        self._offsets = [Fraction(0)]
        self._tracks: dict[int, _Track] = {}
        self._sound: dict[int, float] = {}
        self._video_end = Fraction(0)
        self._suspects: list[av.Packet] = []

    def mend(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        for packet in packets:
            track = self._tracks.setdefault(packet.stream_index, _Track(len(self._offsets) - 1))
            if packet.stream_index == self._video:
                yield from self._follow_video(track, packet)
            elif packet.stream.type == "audio":
                yield from self._follow_sound(track, packet)
            else:
                yield _shifted(packet, self._offsets[-1])
        yield from self._release_video()
        for track in self._tracks.values():
            yield from self._release(track)

    def _follow_video(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        """After a jump, a few packets wait: the earliest picture among them must follow the last one before."""
        time = _time(packet)
        jumped = time is not None and _jumps(track.last, time)
        if jumped and time is not None and track.last is not None and time > track.last:
            # A still picture is no jump: the sound has played on to here.
            jumped = not any(
                not self._tracks[index].held and abs(time - last) < 2 for index, last in self._sound.items()
            )
        track.last = track.last if time is None else time
        if jumped:
            yield from self._release_video()
        if jumped or self._suspects:
            self._suspects.append(packet)
            if len(self._suspects) >= 4:
                yield from self._release_video()
        else:
            yield self._pass_video(packet)

    def _release_video(self) -> Iterator[av.Packet]:
        if not self._suspects:
            return
        stamps = [stamp for packet in self._suspects for stamp in (packet.pts,) if stamp is not None]
        first = min(stamps or [self._suspects[0].dts or 0]) * as_fraction(self._suspects[0].time_base)
        self._offsets.append(self._video_end - first)
        suspects, self._suspects = self._suspects, []
        yield from map(self._pass_video, suspects)
        for track in self._tracks.values():
            if track.held:
                track.segment = len(self._offsets) - 1
                yield from self._release(track)

    def _pass_video(self, packet: av.Packet) -> av.Packet:
        _shifted(packet, self._offsets[-1])
        if packet.pts is not None:
            self._video_end = max(self._video_end, packet.pts * as_fraction(packet.time_base) + self._period)
        elif packet.dts is not None:
            self._video_end = max(self._video_end, packet.dts * as_fraction(packet.time_base) + 2 * self._period)
        return packet

    def _follow_sound(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        time = _time(packet)
        jumped = time is not None and _jumps(track.last, time)
        if time is not None:
            track.last = self._sound[packet.stream_index] = time
        if jumped and track.segment < len(self._offsets) - 1:
            track.segment, jumped = len(self._offsets) - 1, False
        if jumped or track.held:  # until the video jumps too
            track.held.append(packet)
            if len(track.held) > _MOST_HELD:
                yield from self._release(track)
        else:
            yield _shifted(packet, self._offsets[track.segment])

    def _release(self, track: _Track) -> Iterator[av.Packet]:
        held, track.held = track.held, []
        return (_shifted(packet, self._offsets[track.segment]) for packet in held)


def _time(packet: av.Packet) -> float | None:
    stamp = packet.pts if packet.dts is None else packet.dts
    return None if stamp is None else stamp * float(packet.time_base)


def _jumps(last: float | None, time: float) -> bool:
    return last is not None and not -_LONGEST_STEP_BACK <= time - last <= _LONGEST_GAP


def _shifted(packet: av.Packet, offset: Fraction) -> av.Packet:
    if offset:
        ticks = round(offset / as_fraction(packet.time_base))
        packet.pts, packet.dts = (None if stamp is None else stamp + ticks for stamp in (packet.pts, packet.dts))
    return packet
