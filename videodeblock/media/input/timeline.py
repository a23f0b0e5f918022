"""Demuxes on one rising clock, across the jumps of broadcasts and joined files."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import starmap

import av

from videodeblock.media.input.demuxer import MPEG_SYSTEMS, Demuxer
from videodeblock.media.input.track import VideoTrack
from videodeblock.media.input.wild_stamps import WildStamps

_SECOND = 90_000  # MPEG's clock
_LONGEST_GAP = 10 * _SECOND  # a longer step forward is a jump, if the sound takes it too
_LONGEST_STEP_BACK = _SECOND // 4
_MOST_HELD = 400
_SILENT, _LAG = 20, 8  # video packets: with no sound between them, and that may still come from before a jump
_MOST_REORDERED = 17  # frames


@dataclass
class _Track:
    segment: int
    """Which stretch between jumps it is in."""
    last: int | None = None
    """Its latest time, as in the file."""
    held: list[av.Packet] = field(default_factory=list)
    since: int | None = None
    """The time from which it has played without a jump."""
    heard: int = 0
    """At how many video packets it came last."""
    due: int | None = None
    """At how many it is released, if it is held only because it had been silent."""


class Timeline:
    """The video decides how far each jump is taken back. The other streams follow it, so sync is kept.

    `offset` is the one in force where the demuxer stands.
    """

    def __init__(self, demuxer: Demuxer, video: VideoTrack, offset: int = 0) -> None:
        self._demuxer, self._video, self._period = demuxer, video.number, round(1 / video.rate / video.time_base)
        self._sound = {stream.index for stream in demuxer.container.streams.audio}
        self._witnesses = video.witnesses
        self.offsets = [offset]
        """What is added to the timestamps of each stretch so far."""
        self._tracks: dict[int, _Track] = {}
        self._video_ends = deque([0], _MOST_REORDERED)  # only the latest, so that a wild PTS is forgotten
        self._suspects: list[av.Packet] = []
        self._others: list[av.Packet] = []
        self._pictures, self._longest_gap = 0, math.inf if demuxer.has_one_clock else _LONGEST_GAP

    def packets(self) -> Iterator[av.Packet]:
        packets = self._demuxer.packets()
        if self._demuxer.format in MPEG_SYSTEMS:
            return self._mend(self._without_wild_dts(packets, _LONGEST_STEP_BACK))
        # ASF's one timestamp rises in coding order. Elsewhere a wild PTS is found among the frames, in display order.
        return self._without_wild_dts(packets, 3 * self._period) if self._demuxer.format == "asf" else packets

    def _without_wild_dts(self, packets: Iterable[av.Packet], margin: int) -> Iterator[av.Packet]:
        """Of the video, which would be taken for two jumps. A jump that the sound takes too is real."""
        wild = WildStamps[av.Packet](self._period, margin)
        sound: dict[int, int] = {}
        for packet in packets:
            is_video, time = packet.stream_index == self._video, _time(packet)
            if time is not None and packet.stream_index in self._witnesses:
                if self._jumps(sound.get(packet.stream_index), time):
                    wild.believe()
                sound[packet.stream_index] = time
            yield from starmap(self._corrected, wild.add(packet, time if is_video else None, is_video))
        yield from starmap(self._corrected, wild.finish())

    def _corrected(self, packet: av.Packet, correction: int) -> av.Packet:
        if correction and packet.stream_index == self._video:
            if packet.dts in (None, packet.pts):
                return _shifted(packet, correction)
            packet.dts = (packet.dts or 0) + correction
        return packet

    def _mend(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        for packet in packets:
            number = packet.stream_index
            track = self._tracks.get(number) or self._tracks.setdefault(number, _Track(len(self.offsets) - 1))
            if number == self._video:
                yield from self._follow_video(track, packet)
            elif number in self._sound:
                yield from self._follow_sound(track, packet)
            else:
                yield from self._follow_other(packet)
        yield from self._release_video()
        yield from self._release_others()
        for track in self._tracks.values():
            yield from self._release(track)

    def _follow_video(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        """After a jump, a few packets wait: the earliest picture among them must follow the last one before."""
        time = _time(packet)
        jumped = time is not None and self._jumps(track.last, time) and not self._is_still(track.last or 0, time)
        track.last, self._pictures = track.last if time is None else time, self._pictures + 1
        if jumped:
            yield from self._release_video()
        if jumped or self._suspects:
            self._suspects.append(packet)
            if len(self._suspects) >= 4:
                yield from self._release_video()
        else:
            yield self._pass_video(packet)
            if self._others and (packet.pos or 0) > (self._others[0].pos or 0):
                yield from self._release_others()
            for other in self._tracks.values():
                if other.due is not None and self._pictures >= other.due:
                    other.segment = len(self.offsets) - 1
                    yield from self._release(other)

    def _is_still(self, start: int, end: int) -> bool:
        """Whether the sound has played on from one picture to the next. FFmpeg's parser may give that one late."""
        sounds = (track for number, track in self._tracks.items() if number in self._witnesses and not track.held)
        return start < end and any(
            sound.last is not None and (sound.since or 0) < end - _LONGEST_GAP // 2 and end - 2 * _SECOND < sound.last
            for sound in sounds
        )

    def _jumps(self, last: int | None, time: int) -> bool:
        return last is not None and not -_LONGEST_STEP_BACK <= time - last <= self._longest_gap

    def _release_video(self) -> Iterator[av.Packet]:
        if not self._suspects:
            return
        stamps = [packet.pts for packet in self._suspects if packet.pts is not None]
        self.offsets.append(max(self._video_ends) - min(stamps or [self._suspects[0].dts or 0]))
        suspects, self._suspects = self._suspects, []
        yield from map(self._pass_video, suspects)
        yield from self._release_others(at_jump=True)
        for track in self._tracks.values():
            if track.held:
                track.segment = len(self.offsets) - 1
                yield from self._release(track)

    def _pass_video(self, packet: av.Packet) -> av.Packet:
        _shifted(packet, self.offsets[-1])
        if packet.pts is not None:
            self._video_ends.append(packet.pts + self._period)
        elif packet.dts is not None:
            self._video_ends.append(packet.dts + 2 * self._period)
        return packet

    def _follow_sound(self, track: _Track, packet: av.Packet) -> Iterator[av.Packet]:
        time = _time(packet)
        jumped = time is not None and self._jumps(track.last, time)
        track.since = time if jumped or track.since is None else track.since
        was_silent, track.heard = self._pictures - track.heard > _SILENT, self._pictures
        is_new, track.last = track.last is None and self._pictures > _LAG, track.last if time is None else time
        if (was_silent or is_new) and not track.held:  # it has no clock of its own to go by
            track.due = self._pictures + _LAG
        elif jumped and track.segment < len(self.offsets) - 1:
            track.segment, jumped = len(self.offsets) - 1, False
        if jumped or track.held or track.due is not None:  # until the video jumps too
            track.held.append(packet)
            if len(track.held) > _MOST_HELD:
                yield from self._release(track)
        else:
            yield _shifted(packet, self.offsets[track.segment])

    def _follow_other(self, packet: av.Packet) -> Iterator[av.Packet]:
        """A subtitle can show a jump before the video does, whose packets wait in FFmpeg's parser."""
        time, video = _time(packet), self._tracks.get(self._video)
        clocks = [track.last for track in self._tracks.values() if track.last is not None and not track.held]
        is_astray = time is not None and video is not None and all(self._jumps(last, time) for last in clocks)
        self._others.append(packet)
        if not (is_astray or self._suspects or len(self._others) > 1) or len(self._others) > _MOST_HELD:
            yield from self._release_others()

    def _release_others(self, at_jump: bool = False) -> Iterator[av.Packet]:
        """At a jump, each takes the old offset or the new, whichever puts it nearer to the video."""
        held, self._others = self._others, []
        for packet in held:
            wanted = max(self._video_ends) - (_time(packet) or 0)
            yield _shifted(packet, min((abs(offset - wanted), offset) for offset in self.offsets[-1 - at_jump :])[1])

    def _release(self, track: _Track) -> Iterator[av.Packet]:
        held, track.held, track.due = track.held, [], None
        return (_shifted(packet, self.offsets[track.segment]) for packet in held)


def _time(packet: av.Packet) -> int | None:
    return packet.pts if packet.dts is None else packet.dts


def _shifted(packet: av.Packet, offset: int) -> av.Packet:
    if offset:
        packet.pts, packet.dts = (None if stamp is None else stamp + offset for stamp in (packet.pts, packet.dts))
    return packet
