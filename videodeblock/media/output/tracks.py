"""Decides, before any work is done, what becomes of each track. A trial run of the muxer has the last word."""

import io
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import av
from av.stream import Disposition, Stream

from videodeblock.media.input.demuxer import LENIENT_TAGS, Demuxer, codec_name
from videodeblock.media.input.video_input import VideoInput, has_parameters
from videodeblock.media.output.carriers import COPY, TEXT, make_carrier

ATTACH, COVER = "attach", "cover"
LOSSLESS_SOUND = ("flac", "alac", "pcm_s24le")
_SOUND_ENCODERS = {"mov": ("alac", "pcm_s24le"), "webm": ("libopus",), "mpegts": ("ac3",), "vob": ("ac3",)}
_TRIAL_PACKETS, _SEARCHED_PACKETS = 12, 3000
_NAVIGATION = ("dvd_nav_packet",)


@dataclass(frozen=True)
class TrackPlan:
    stream: int
    way: str | None
    """COPY, TEXT, ATTACH, COVER, an audio encoder, or None if it is left out."""
    note: str = ""


def plan_tracks(source: VideoInput, container: str, stop: int | None) -> list[TrackPlan]:
    """For the tracks that begin before frame `stop`."""
    with closing(source.demuxer(stop)) as demuxer:
        others = [stream for stream in demuxer.container.streams if stream.index != source.track.number]
        return [_decide(source, stream, container, stop) for stream in others]


def _decide(source: VideoInput, stream: Stream, container: str, stop: int | None) -> TrackPlan:
    index, kind, codec, from_vob = stream.index, stream.type, codec_name(stream), source.track.container == "mpeg"
    is_cover, decodable = bool(stream.disposition & Disposition.attached_pic), stream.codec_context is not None
    label = f"stream {index} ({'cover art' if is_cover else kind}, {codec})"

    def left_out(reason: str) -> TrackPlan:
        return TrackPlan(index, None, f"{label} is left out: {reason}")

    if kind == "attachment" or is_cover:
        if container == "matroska":
            return TrackPlan(index, ATTACH)
        if is_cover and container == "mp4" and codec in ("png", "mjpeg"):
            return TrackPlan(index, COVER)
        return left_out("write an .mkv file to keep it")
    if kind != "video" and source.is_foreign(stream):
        return left_out("it belongs to another programme")
    if kind == "video":
        return left_out(f"clean it separately with --stream {index}")
    if codec in _NAVIGATION:
        return TrackPlan(index, None)
    if kind not in ("audio", "subtitle") or not decodable:
        return left_out("no output format here holds it; keep the original, or extract it with FFmpeg")
    if not has_parameters(stream):
        return left_out("it is announced, but holds no sound")

    ways = [
        COPY,
        *(_SOUND_ENCODERS.get(container, LOSSLESS_SOUND) if kind == "audio" else [TEXT] * (codec == "mov_text")),
    ]
    way = next((way for way in ways if _survives(source, index, way, container, stop)), None)
    if way is None:
        return left_out(
            "write an .mkv file to keep it"
            if container != "matroska"
            else "Matroska cannot hold it; extract it with FFmpeg"
        )
    if way != COPY:
        loss = (
            "without its styles"
            if way == TEXT
            else "without loss"
            if way in LOSSLESS_SOUND
            else "with loss; an .mkv file would avoid that"
        )
        return TrackPlan(index, way, f"{label} is converted to {way.removeprefix('lib')}, {loss}")
    if codec == "dvd_subtitle" and from_vob:
        return TrackPlan(
            index,
            way,
            f"{label} has no language or true colours, which are in the DVD's IFO files: "
            "give the disc's folder or image, or remux the title to MKV",
        )
    return TrackPlan(index, way)


def _survives(source: VideoInput, index: int, way: str, container: str, stop: int | None) -> bool:
    """Whether the track's first packets can be written this way, and are read back as what was written."""
    buffer = io.BytesIO()
    try:
        with closing(source.demuxer(stop)) as demuxer:
            source.seek_to_stream(demuxer, index)
            expected, written = _try_writing(demuxer, index, way, container, buffer)
        if not written:
            return container in ("matroska", "mp4", "mov", "webm") or expected in ("dvb_subtitle", "dvd_subtitle")
        with av.open(
            io.BytesIO(buffer.getvalue()), "r", format={"vob": "mpeg"}.get(container, container), **LENIENT_TAGS
        ) as back:
            found = [codec_name(stream) for stream in back.streams]
        return found == [expected] or {*found, expected} == {"mp2", "mp3"}
    except (av.FFmpegError, ValueError):
        return False


def _try_writing(demuxer: Demuxer, index: int, way: str, container: str, buffer: io.BytesIO) -> tuple[str, int]:
    written = 0
    with av.open(buffer, "w", container) as output:
        carrier = make_carrier(output, demuxer.container.streams[index], way, (720, 576))
        expected = TEXT if way == TEXT else codec_name(carrier.stream)
        output.start_encoding()
        ours = (packet for packet in islice(demuxer.packets(), _SEARCHED_PACKETS) if packet.stream_index == index)
        for packet in [*islice(ours, _TRIAL_PACKETS), None]:
            for carried in carrier.carry(packet):
                output.mux(carried)
                written += 1
    return expected, written
