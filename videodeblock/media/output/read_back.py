"""Reads a finished file's packets, and holds them against what the source has."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import NamedTuple

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.demuxer import Demuxer
from videodeblock.media.input.index.streams import ProgramSurvey, StreamMap
from videodeblock.media.input.source import Source
from videodeblock.media.input.stream_ids import FIRST_IDS
from videodeblock.media.output.tracks.mapping import MappedTrack
from videodeblock.media.output.tracks.survey import PAUSE

# In seconds.
_SOUND_SLACK = 0.5  # encoders pad their last frame, and containers guess its length
_MISSING = 2.0
_SYNC_SLACK = 0.15  # and they put their priming before the start
_PICTURE_SLACK = 0.13  # deinterlacing may drop a frame at either end

_LEAST_SHARE = 0.98  # a demuxer may join or split damaged frames

_VIDEO_ID = 0x1E0
_BLOCK_BYTES = 1 << 22


class Expected(NamedTuple):
    frames: int
    start: float
    """Of the picture, on the source's clock."""
    last_frame: float
    """Seconds from there to the last frame's start. Containers keep its length badly."""
    tracks: Sequence[MappedTrack]
    codecs: Sequence[str]
    """Of the tracks, in the output."""


@dataclass
class _Found:
    kind: str
    packets: int = 0
    size: int = 0
    first: float = inf
    last: float = -inf
    end: float = -inf
    times_each_frame: bool = True
    resumes: list[float] = field(default_factory=list)


def read_back(path: Path, expected: Expected) -> list[str]:
    """Raises if something is missing, and returns notes on lesser differences."""
    try:
        video, others = _read(path, expected)
    except VideoDeblockError:
        raise VideoDeblockError("the output cannot be read back, so it is not kept") from None
    differences = [*_video_differences(video, expected)]
    for track, found in zip(expected.tracks, others):
        differences += _track_differences(track, found, video.first - expected.start) if found else ()
    if missing := [text for is_missing, text in differences if is_missing]:
        raise VideoDeblockError(f"the output is not whole, so it is not kept: {'; '.join(missing)}")
    return [f"in the output, {text}" for _, text in differences]


def _read(path: Path, expected: Expected) -> tuple[_Found, Sequence[_Found | None]]:
    """The video and each track. None is a track that is there, but starts too late for FFmpeg to show it."""
    with closing(Source.of_files([path])) as source, closing(Demuxer(source)) as demuxer:
        streams = demuxer.container.streams
        found, units = [_Found(each.type) for each in streams], [float(each.time_base or 0) for each in streams]
        for packet in demuxer.packets():
            own, unit = found[packet.stream_index], units[packet.stream_index]
            own.packets, own.size = own.packets + 1, own.size + packet.size
            if packet.pts is not None:
                time = packet.pts * unit
                own.resumes += [time] * (time - own.last > PAUSE)
                own.first, own.last = min(own.first, time), max(own.last, time)
                own.end = max(own.end, time + (packet.duration or 0) * unit)
        if demuxer.format == "mpeg":
            return _by_id(dict(zip((each.id for each in streams), found)), expected, source)
    return found[0], [*found[1:], *(_Found("none") for _ in range(1 + len(expected.tracks) - len(found)))]


def _by_id(found: dict[int, _Found], expected: Expected, source: Source) -> tuple[_Found, list[_Found | None]]:
    """A program stream lists no tracks, but its muxer numbers them in order."""
    ids, used, present = [], Counter[int](), StreamMap()
    for codec in expected.codecs:
        first = FIRST_IDS.get(codec, FIRST_IDS["mp2"])  # the others are MPEG audio too
        ids.append(first + used[first])
        used[first] += 1
    if not found.keys() >= set(ids):
        survey = ProgramSurvey(present)
        for position in range(0, source.size, _BLOCK_BYTES):
            survey.observe(position, source.read(position, _BLOCK_BYTES))
    tracks = [
        found.get(each, None if each in present.samples or track.end is None else _Found("none"))
        for each, track in zip(ids, expected.tracks)
    ]
    return replace(found.get(_VIDEO_ID, _Found("video")), times_each_frame=False), tracks


def _video_differences(found: _Found, expected: Expected) -> Iterator[tuple[bool, str]]:
    """Each with whether something is missing."""
    if found.packets != expected.frames:
        yield found.packets < expected.frames, f"there are {found.packets} frames, not {expected.frames}"
    length = found.last - found.first
    slack = max(_PICTURE_SLACK, 2 * expected.last_frame / expected.frames)
    if found.times_each_frame and found.first < inf and abs(length - expected.last_frame) > slack:
        yield False, f"the last frame comes after {length:.2f} s, not {expected.last_frame:.2f} s"


def _track_differences(track: MappedTrack, found: _Found, shift: float) -> Iterator[tuple[bool, str]]:
    """`shift` leads from the source's clock to the output's."""
    name, (packets, size) = f"stream {track.stream} ({track.kind})", track.copied
    # Muxers regroup some codecs' packets, and strip others' headers, so only both together show a loss.
    is_short = found.packets < _LEAST_SHARE * packets - 2 * (track.kind == "audio") and found.size < _LEAST_SHARE * size
    if found.kind != track.kind or (track.kind == "audio" and track.end is not None and not found.packets):
        yield True, f"{name} is missing"
    elif is_short:
        yield True, f"{name} has {found.packets} packets, not {packets}"
    elif track.kind == "audio" and track.end is not None and abs(late := found.end - shift - track.end) > _SOUND_SLACK:
        yield late < -_MISSING, f"{name} ends {abs(late):.2f} s {'late' if late > 0 else 'early'}"
    if track.kind == "audio" and track.start is not None and found.resumes:
        for due in (float(track.start), *track.resumes):
            at = bisect_left(found.resumes, due + shift)
            late = min((time - shift - due for time in found.resumes[max(at - 1, 0) : at + 1]), key=abs)
            if abs(late) > _SYNC_SLACK:
                yield False, f"{name} is {abs(late):.2f} s {'late' if late > 0 else 'early'} at {due + shift:.1f} s"
                break
