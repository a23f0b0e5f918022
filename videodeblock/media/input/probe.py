"""A quick, repeatable look at a whole file."""

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import av

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import is_top_field_first
from videodeblock.media.input.decoder import Decoder
from videodeblock.media.input.side_data import side_data_of
from videodeblock.media.input.source import Opened, Source, as_fraction, codec_name, explained
from videodeblock.media.input.timeline import raw_packets
from videodeblock.media.pixels import to_av
from videodeblock.media.video_format import VideoFormat

RUN_LENGTH = 16
_MOST_PLACES = 8
_SAMPLE_PIXELS = 130e6
_MOST_PACKETS = 700  # in search of a key frame
_BYTE_SEEKING = ("mpeg", "mpegts", "mpegvideo")
_LOSSLESS = (
    "rawvideo",
    "ffv1",
    "huffyuv",
    "ffvhuff",
    "utvideo",
    "magicyuv",
    "lagarith",
    "v210",
    "qtrle",
    "png",
    "bmp",
    "tiff",
    "gif",
    "apng",
)


@dataclass(frozen=True)
class Probe:
    video: VideoFormat
    codec: str
    container: str
    lossless: bool
    origin: Fraction
    """The time of the first frame on the file's clock."""
    expected_frames: int
    """An estimate."""
    soft_telecine: bool
    """Film frames, which flags stretch to the nominal rate."""
    side_data: frozenset[str]


def list_streams(source: Source) -> list[dict[str, object]]:
    with source.open() as opened:
        return [
            {
                "index": each.index,
                "type": each.type,
                "codec": codec_name(each),
                "language": each.language,
                "title": each.metadata.get("title"),
                "main": each.index == opened.video.index,
            }
            for each in opened.container.streams
        ]


def probe(source: Source) -> tuple[Probe, list[list[Frame]]]:
    """Also returns runs of consecutive frames from places spread over the file, timed from its start."""
    source.check()
    with source.open() as opened, explained(f"read {source.name}"):
        context = opened.video.codec_context
        declared, coded = (as_fraction(opened.video.sample_aspect_ratio), as_fraction(context.sample_aspect_ratio))
        decoder, aspects = Decoder(context, opened.clock), Counter[Fraction]()
        sizes: list[int] = []
        opening = list(islice(decoder.decode(_numbered(opened, sizes, from_start=True)), RUN_LENGTH))
        if not opening:
            raise VideoDeblockError(f"no frame of {source.name} can be decoded")
        origin = opening[0].time
        runs = [[frame.to_frame(origin) for frame in opening]]
        aspects[as_fraction(context.sample_aspect_ratio)] += 1
        expected = _expected_frames(opened, source.size, sizes) if len(opening) == RUN_LENGTH else len(opening)
        affordable = int(_SAMPLE_PIXELS / RUN_LENGTH / runs[0][0].planes[0].size)
        places = min(_MOST_PLACES, affordable, expected // (2 * RUN_LENGTH), 3 + expected // 1500)
        for place in range(1, places):
            if _seek(opened, source.size, place / places):
                context.flush_buffers()
                later = list(islice(decoder.decode(islice(_numbered(opened, []), _MOST_PACKETS)), RUN_LENGTH))
                runs += [[frame.to_frame(origin) for frame in later]] if later else []
                aspects[as_fraction(context.sample_aspect_ratio)] += 1

        frames = [frame for run in runs for frame in run]
        side_data = {name: bytes(data) for frame in frames[::-1] for name, data in _lasting_side_data(frame)}
        # The container's aspect ratio wins over the bitstream's, of which the commonest is taken.
        aspect = declared if declared != coded else aspects.most_common(1)[0][0]
        video = _describe(frames, opened.rate, aspect or declared or None, side_data, context.name)
        names, measured = frozenset(side_data), len(frames) / float(sum(frame.duration for frame in frames))
        soft = context.name == "mpeg2video" and 29 < as_fraction(context.framerate) < 31 and 23 < measured < 26
        return Probe(
            video, context.name, opened.container.format.name, context.name in _LOSSLESS, origin, expected, soft, names
        ), runs


def _numbered(opened: Opened, sizes: list[int], from_start: bool = False) -> Iterator[tuple[int, av.Packet]]:
    """Video packets from the next key frame on. Notes in `sizes` the bytes of the file that each frame takes."""
    started, pending = from_start, 0
    for packet in raw_packets(opened):
        pending += packet.size
        if packet.stream_index == opened.video.index:
            started |= packet.is_keyframe
            sizes.append(pending)
            pending = 0
            if started:
                yield len(sizes), packet


def _expected_frames(opened: Opened, size: int, sizes: list[int]) -> int:
    by_size = size * len(sizes) / sum(sizes)
    by_time = (opened.duration or 0) * opened.rate
    if opened.container.format.name in _BYTE_SEEKING and not by_size / 8 < by_time < by_size * 8:
        return round(by_size)
    return round(by_time or opened.video.frames or by_size)


def _seek(opened: Opened, size: int, share: float) -> bool:
    container = opened.container
    try:
        if container.format.name in _BYTE_SEEKING:
            container.seek(int(size * share), unsupported_byte_offset=True)
        elif opened.duration:
            container.seek((container.start_time or 0) + int(opened.duration * share * av.time_base))
        else:
            return False
    except av.FFmpegError:
        return False
    return True


def _lasting_side_data(frame: Frame) -> Iterator[tuple[str, memoryview]]:
    assert isinstance(frame.source, av.VideoFrame)
    return (
        (name, data)
        for name, data in side_data_of(frame.source).items()
        if name not in ("VIDEO_ENC_PARAMS", "MOTION_VECTORS")
    )


def _describe(
    frames: list[Frame], rate: Fraction, aspect: Fraction | None, side_data: dict[str, bytes], codec: str
) -> VideoFormat:
    [((width, height, pixel_format), _)] = Counter(
        (frame.width, frame.height, frame.format) for frame in frames
    ).most_common(1)
    usual = [frame for frame in frames if (frame.width, frame.height, frame.format) == (width, height, pixel_format)]
    interlaced = [frame for frame in usual if frame.interlaced]
    field_order = None
    if 5 * len(interlaced) >= len(usual) and min(width, height) >= 16:
        votes = [
            is_top_field_first(to_av(frame, reuse_source=True)) for frame in interlaced[:: len(interlaced) // 3 or 1]
        ]
        field_order = "top" if 2 * sum(votes) >= len(votes) else "bottom"

    def unpacked(name: str, layout: str) -> tuple[int, ...] | None:
        return struct.unpack_from(layout, side_data[name]) if name in side_data else None

    mastering = unpacked("MASTERING_DISPLAY_METADATA", "20i")
    return VideoFormat(
        width,
        height,
        pixel_format,
        rate,
        aspect,
        usual[0].colour,
        field_order,
        "center" if codec in ("mpeg1video", "mjpeg", "h261", "h263", "flv", "theora") else "left",
        unpacked("DISPLAYMATRIX", "9i"),
        mastering and tuple(top / (bottom or 1) for top, bottom in zip(mastering[::2], mastering[1::2])),
        unpacked("CONTENT_LIGHT_LEVEL", "2I"),
    )
