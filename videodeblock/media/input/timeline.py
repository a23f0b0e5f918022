"""Demuxes on one rising clock, across the jumps of broadcasts and joined files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import av

from videodeblock.media.input.demuxer import MPEG_SYSTEMS, Demuxer
from videodeblock.media.input.track import VideoTrack

_SECOND = 90_000  # MPEG's clock
_LONGEST_GAP = 10 * _SECOND  # a longer step forward is a jump, if the sound takes it too
_LONGEST_STEP_BACK = _SECOND // 4
_MOST_HELD = 400


@dataclass
class _Track:
    segment: int
    """Which stretch between jumps it is in."""
    last: int | None = None
    """Its latest time, as in the file."""
    held: list[av.Packet] = field(default_factory=list)


class Timeline:
    """The video decides how far each jump is taken back. The other streams follow it, so sync is kept.

    `offset` is the one in force where the demuxer stands.
    """

    def __init__(self, demuxer: Demuxer, video: VideoTrack, offset: int = 0) -> None:
        self._demuxer, self._video, self._period = demuxer, video.number, round(_SECOND / video.rate)
        self._sound = {stream.index for stream in demuxer.container.streams.audio}
        self._witnesses = video.witnesses
        self.offsets = [offset]
        """What is added to the timestamps of each stretch so far."""
        self._tracks: dict[int, _Track] = {}
        self._video_end = 0
        self._suspects: list[av.Packet] = []

    def packets(self) -> Iterator[av.Packet]:
        packets = self._demuxer.packets()
        return self._mend(packets) if self._demuxer.format in MPEG_SYSTEMS else packets

    def _mend(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        for packet in packets:
            number = packet.stream_index
            track = self._tracks.get(number) or self._tracks.setdefault(number, _Track(len(self.offsets) - 1))
            if number == self._video:
                yield from self._follow_video(track, packet)
            elif number in self._sound:
                yield from self._follow_sound(track, packet)
            else:
                yield _shifted(packet, self.offsets[-1])
        yield from self._release_video()
        for track in self._tracks.values():
            yield from self._release(track)

    def _follow_video(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        """After a jump, a few packets wait: the earliest picture among them must follow the last one before."""
        time = _time(packet)
        jumped = time is not None and _jumps(track.last, time)
        if jumped and time is not None and track.last is not None and time > track.last:
            # A still picture is no jump: the sound has played on to here.
            sounds = (other for number, other in self._tracks.items() if number in self._witnesses and not other.held)
            jumped = not any(sound.last is not None and abs(time - sound.last) < 2 * _SECOND for sound in sounds)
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
        stamps = [packet.pts for packet in self._suspects if packet.pts is not None]
        self.offsets.append(self._video_end - min(stamps or [self._suspects[0].dts or 0]))
        suspects, self._suspects = self._suspects, []
        yield from map(self._pass_video, suspects)
        for track in self._tracks.values():
            if track.held:
                track.segment = len(self.offsets) - 1
                yield from self._release(track)

    def _pass_video(self, packet: av.Packet) -> av.Packet:
        _shifted(packet, self.offsets[-1])
        if packet.pts is not None:
            self._video_end = max(self._video_end, packet.pts + self._period)
        elif packet.dts is not None:
            self._video_end = max(self._video_end, packet.dts + 2 * self._period)
        return packet

    def _follow_sound(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        time = _time(packet)
        jumped = time is not None and _jumps(track.last, time)
        track.last = track.last if time is None else time
        if jumped and track.segment < len(self.offsets) - 1:
            track.segment, jumped = len(self.offsets) - 1, False
        if jumped or track.held:  # until the video jumps too
            track.held.append(packet)
            if len(track.held) > _MOST_HELD:
                yield from self._release(track)
        else:
            yield _shifted(packet, self.offsets[track.segment])

    def _release(self, track: _Track) -> Iterator[av.Packet]:
        held, track.held = track.held, []
        return (_shifted(packet, self.offsets[track.segment]) for packet in held)


def _time(packet: av.Packet) -> int | None:
    return packet.pts if packet.dts is None else packet.dts


def _jumps(last: int | None, time: int) -> bool:
    return last is not None and not -_LONGEST_STEP_BACK <= time - last <= _LONGEST_GAP


def _shifted(packet: av.Packet, offset: int) -> av.Packet:
    if offset:
        packet.pts, packet.dts = (None if stamp is None else stamp + offset for stamp in (packet.pts, packet.dts))
    return packet
