"""A fixed sample of a whole file, which settles the questions that no single frame can. It needs no index."""

import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from statistics import median
from typing import NamedTuple

import av

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.graph import chroma_location_of
from videodeblock.media.input.decoding.decoder import Decoder
from videodeblock.media.input.decoding.side_data import side_data_of
from videodeblock.media.input.demuxer import Demuxer, as_fraction
from videodeblock.media.input.source import Source, explained
from videodeblock.media.input.track import VideoTrack, check_size, prepare_decoder
from videodeblock.media.video_format import VideoFormat

RUN_LENGTH = 16
_MOST_PLACES = 8
_SAMPLE_PIXELS = 130e6
_MOST_GLANCES, _GLANCED_PIXELS, _GLANCED_PACKETS = 24, 17e6, 12
_MOST_PACKETS, _MOST_OF_ALL_STREAMS = 700, 30_000  # in search of a key frame
_PULLED_DOWN_RATES = 12, 15, 16, 18, 20, 25, 30, 48, 50
_CENTRED = ("mpeg1video", "mjpeg", "h261", "h263", "flv", "theora")  # where no tag says otherwise
_WAVELETS = ("snow", "dirac")
_BYTE_SEEKING = ("mpeg", "mpegts", "mpegvideo")
_MAY_CHANGE = (*_BYTE_SEEKING, "matroska", "flv", "dv")  # their pictures' size or shape


class _Glance(NamedTuple):
    size: tuple[int, int]
    aspect: Fraction | None
    weight: float
    """In proportion to the frames that it stands for."""
    position: int | None


@dataclass(frozen=True)
class Probe:
    video: VideoFormat
    lossless: bool
    """Or a codec for editing, for screens or of wavelets, where damage without a block grid passes for detail."""
    expected_frames: int
    """An estimate, for where the index is not to be finished."""
    soft_rate: Fraction | None
    """Of the coded frames, if flags stretch them to the nominal rate."""
    side_data: frozenset[str]

    @property
    def mean_rate(self) -> Fraction:
        return self.soft_rate or self.video.rate


def probe(source: Source, track: VideoTrack) -> tuple[Probe, list[list[Frame]]]:
    """Also returns runs of consecutive frames from places spread over the file, roughly timed from its start."""
    with closing(Demuxer(source)) as demuxer, explained(f"read {source.name}"):
        # Only the stream's own decoder passes on the container's side data.
        stream = demuxer.container.streams.video[
            [each.index for each in demuxer.container.streams.video].index(track.number)
        ]
        context = stream.codec_context if stream.codec_context.name == track.codec else track.new_decoder()
        prepare_decoder(context)
        decoder, sizes = Decoder(context), list[int]()
        runs = [_run(decoder, _video_packets(demuxer, track, sizes, from_start=True), track)]
        if not runs[0]:
            raise VideoDeblockError(f"no frame of {source.name} can be decoded")
        check_size(runs[0][0].width, runs[0][0].height)
        seconds = (
            float(stream.duration * track.time_base)
            if stream.duration
            else (demuxer.container.duration or 0) / av.time_base
        )
        stated, by_size = stream.frames, source.size * len(sizes) / sum(sizes)

        def frames_at(rate: Fraction) -> int:
            is_whole = len(runs[0]) < RUN_LENGTH
            return len(runs[0]) if is_whole else _expected_frames(track, float(seconds * rate), stated, by_size)

        expected = frames_at(track.rate)
        affordable = int(_SAMPLE_PIXELS / RUN_LENGTH / runs[0][0].planes[0].size)
        places = min(_MOST_PLACES, affordable, expected // (2 * RUN_LENGTH), 3 + expected // 1500)
        for place in range(1, places):
            if _seek(demuxer, source.size, seconds, place / places):
                context.flush_buffers()
                runs += filter(None, [_run(decoder, islice(_video_packets(demuxer, track, []), _MOST_PACKETS), track)])
        coded_rate, glances = as_fraction(context.framerate), list[_Glance]()
        count = min(_MOST_GLANCES, int(_GLANCED_PIXELS / runs[0][0].planes[0].size), expected // 8)
        for place in range(count if track.container.startswith(_MAY_CHANGE) else 0):
            if _seek(demuxer, source.size, seconds, place / count):
                context.flush_buffers()
                glances += _glance(decoder, demuxer, track)

    runs = [[replace(frame, time=frame.time - runs[0][0].time) for frame in run] for run in runs]
    frames = [frame for run in runs for frame in run]
    side_data = {name: bytes(data) for frame in frames[::-1] for name, data in _lasting_side_data(frame)}
    video = _shaped(_describe(frames, track.rate, side_data, track.codec), glances, track)
    soft_rate = _soft_rate(runs, coded_rate) if track.codec == "mpeg2video" else None
    return Probe(
        video, _keeps_pixels(track, video), frames_at(soft_rate or track.rate), soft_rate, frozenset(side_data)
    ), runs


def _glance(decoder: Decoder, demuxer: Demuxer, track: VideoTrack) -> Iterator[_Glance]:
    """At the next key frame."""
    sizes = list[int]()
    packets = list(islice(_video_packets(demuxer, track, sizes), _GLANCED_PACKETS))
    for decoded in islice(decoder.decode(iter(packets[:2])), 1):
        if not (frame := decoded.to_frame(0, Fraction(0), 1 / track.rate)).damaged:
            weight = len(sizes) / sum(sizes) if track.container in _BYTE_SEEKING else 1
            yield _Glance((frame.width, frame.height), frame.aspect, weight, packets[0].pos)


def _shaped(video: VideoFormat, glances: list[_Glance], track: VideoTrack) -> VideoFormat:
    """The shape that most frames have, at the size of the largest. A wrong bit makes only one key frame larger."""
    shapes, sizes = (
        Counter[tuple[tuple[int, int], Fraction | None]](),
        Counter(size for size, _ in {(each.size, each.position) for each in glances}),
    )
    for each in glances:
        shapes[each.size, each.aspect] += each.weight  # type: ignore[assignment]
    [((usual, aspect), _)] = shapes.most_common(1) or [(((video.width, video.height), video.aspect), 0)]
    aspect = track.container_aspect or aspect  # which wins over the bitstream's
    larger = [size for size in sizes if sizes[size] > 1 and size[0] >= usual[0] and size[1] >= usual[1]]
    size = max([usual, *larger])
    if size != usual:
        aspect = (aspect or 1) * Fraction(usual[0] * size[1], usual[1] * size[0])
    check_size(*size)
    return replace(video, width=size[0], height=size[1], aspect=aspect)


def _soft_rate(runs: list[list[Frame]], coded_rate: Fraction) -> Fraction | None:
    measured = median(Fraction(len(run)) / sum(frame.duration for frame in run) for run in runs)
    film = Fraction(24) if coded_rate in (30, 60) else Fraction(24000, 1001)
    nearest = min(film, *map(Fraction, _PULLED_DOWN_RATES), key=lambda rate: abs(rate - measured))
    return nearest if abs(nearest / measured - 1) < 0.03 and measured < 0.975 * coded_rate else None


def _keeps_pixels(track: VideoTrack, video: VideoFormat) -> bool:
    codec = av.Codec(track.codec, "r")
    is_for_editing = codec.intra_only and track.codec != "mjpeg"
    return not codec.lossy or is_for_editing or track.codec in _WAVELETS or layout_of(video.format).rgb


def _run(decoder: Decoder, packets: Iterator[av.Packet], track: VideoTrack) -> list[Frame]:
    frames: list[Frame] = []
    for decoded in islice(decoder.decode(packets), RUN_LENGTH):
        time = frames[-1].time + frames[-1].duration if frames else (decoded.pts or 0) * track.time_base
        frames.append(decoded.to_frame(len(frames), time, max(decoded.duration, 0) * track.time_base or 1 / track.rate))
    return frames


def _video_packets(
    demuxer: Demuxer, track: VideoTrack, sizes: list[int], from_start: bool = False
) -> Iterator[av.Packet]:
    """From the next key frame on. Notes in `sizes` the bytes of the file that each frame takes."""
    started, pending = from_start, 0
    for packet in islice(demuxer.packets(), None if from_start else _MOST_OF_ALL_STREAMS):
        pending += packet.size
        if packet.stream_index == track.number:
            started |= packet.is_keyframe
            sizes.append(pending)
            pending = 0
            if started:
                yield packet


def _expected_frames(track: VideoTrack, by_time: float, stated: int, by_size: float) -> int:
    if track.container in _BYTE_SEEKING and not by_size / 8 < by_time < by_size * 8:  # its timestamps jump
        return round(by_size)
    return (
        stated
        if stated and track.container.startswith("mov") and stated < by_time
        else round(by_time or stated or by_size)
    )


def _seek(demuxer: Demuxer, size: int, seconds: float, share: float) -> bool:
    if demuxer.format in _BYTE_SEEKING:
        return demuxer.seek_byte(int(size * share))
    return bool(seconds) and demuxer.seek_time(
        (demuxer.container.start_time or 0) + int(seconds * share * av.time_base)
    )


def _lasting_side_data(frame: Frame) -> Iterator[tuple[str, memoryview]]:
    assert isinstance(frame.source, av.VideoFrame)
    return (
        (name, data)
        for name, data in side_data_of(frame.source).items()
        if name not in ("VIDEO_ENC_PARAMS", "MOTION_VECTORS")
    )


def _chroma_location(frame: Frame, codec: str) -> str:
    """Where it is not 4:2:0, that which a conversion to 4:2:0 gives."""
    assert isinstance(frame.source, av.VideoFrame)
    down, across = frame.layout.subsampling
    location = chroma_location_of(frame.source) or ("center" if codec in _CENTRED else "left")
    return location if down == 2 else "left" if across > 1 and "left" in location else "center"


def _describe(frames: list[Frame], rate: Fraction, side_data: dict[str, bytes], codec: str) -> VideoFormat:
    [((width, height, pixel_format), _)] = Counter(
        (frame.width, frame.height, frame.format) for frame in frames
    ).most_common(1)
    usual = [frame for frame in frames if (frame.width, frame.height, frame.format) == (width, height, pixel_format)]
    interlaced = [frame for frame in usual if frame.interlaced]
    field_order = None
    if 5 * len(interlaced) >= len(usual) and min(width, height) >= 16:
        field_order = "bottom" if 2 * sum(frame.bottom_first for frame in interlaced) > len(interlaced) else "top"

    def unpacked(name: str, layout: str) -> tuple[int, ...] | None:
        return struct.unpack_from(layout, side_data[name]) if name in side_data else None

    mastering = unpacked("MASTERING_DISPLAY_METADATA", "20i")
    return VideoFormat(
        width,
        height,
        pixel_format,
        rate,
        Counter(frame.aspect for frame in usual).most_common(1)[0][0],
        usual[0].colour,
        field_order,
        _chroma_location(usual[0], codec),
        unpacked("DISPLAYMATRIX", "9i"),
        mastering and tuple(top / (bottom or 1) for top, bottom in zip(mastering[::2], mastering[1::2])),
        unpacked("CONTENT_LIGHT_LEVEL", "2I"),
    )
