"""Decides, before any work is done, what becomes of each track. A trial run of the muxer has the last word."""

import io
from dataclasses import dataclass
from itertools import islice

import av
from av.stream import Disposition

from videodeblock.media.input import vob
from videodeblock.media.input.source import LENIENT_TAGS, Opened, Source, codec_name
from videodeblock.media.input.timeline import raw_packets
from videodeblock.media.output.carriers import COPY, TEXT, make_carrier

ATTACH, COVER = "attach", "cover"
LOSSLESS_SOUND = ("flac", "alac", "pcm_s24le")
_SOUND_ENCODERS = {"mov": ("alac", "pcm_s24le"), "webm": ("libopus",), "mpegts": ("ac3",), "vob": ("ac3",)}
_TRIAL_PACKETS, _SEARCHED_PACKETS = 12, 3000
_NAVIGATION = ("dvd_nav_packet",)


@dataclass(frozen=True)
class Fate:
    stream: int
    way: str | None
    """COPY, TEXT, ATTACH, COVER, an audio encoder, or None if it is left out."""
    note: str = ""


def decide_fates(source: Source, container: str) -> list[Fate]:
    with source.open() as opened:
        others = [stream.index for stream in opened.container.streams if stream.index != opened.video.index]
    return [_decide(source, index, container) for index in others]


def _decide(source: Source, index: int, container: str) -> Fate:
    with source.open() as opened:
        stream = opened.container.streams[index]
        kind, codec, from_vob = stream.type, codec_name(stream), opened.container.format.name == "mpeg"
        is_cover, decodable = (bool(stream.disposition & Disposition.attached_pic), stream.codec_context is not None)
        silent = (
            isinstance(stream, av.AudioStream)
            and decodable
            and not (stream.codec_context.sample_rate and stream.codec_context.channels)
        )
    label = f"stream {index} ({'cover art' if is_cover else kind}, {codec})"

    def left_out(reason: str) -> Fate:
        return Fate(index, None, f"{label} is left out: {reason}")

    if kind == "attachment" or is_cover:
        if container == "matroska":
            return Fate(index, ATTACH)
        if is_cover and container == "mp4" and codec in ("png", "mjpeg"):
            return Fate(index, COVER)
        return left_out("write an .mkv file to keep it")
    if kind == "video":
        return left_out(f"clean it separately with --stream {index}")
    if codec in _NAVIGATION:
        return Fate(index, None)
    if kind not in ("audio", "subtitle") or not decodable:
        return left_out("no output format here holds it; keep the original, or extract it with FFmpeg")
    if silent:
        return left_out(
            "it is announced, but holds no sound at the start of the file; cut the file with FFmpeg to where it does"
        )

    ways = [
        COPY,
        *(_SOUND_ENCODERS.get(container, LOSSLESS_SOUND) if kind == "audio" else [TEXT] * (codec == "mov_text")),
    ]
    way = next((way for way in ways if _survives(source, index, way, container)), None)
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
        return Fate(index, way, f"{label} is converted to {way.removeprefix('lib')}, {loss}")
    if codec == "dvd_subtitle" and from_vob:
        return Fate(
            index, way, f"{label} has no language or true colours, which are in the DVD's IFO files: {vob.REMUX_ADVICE}"
        )
    return Fate(index, way)


def _survives(source: Source, index: int, way: str, container: str) -> bool:
    """Whether the track's first packets can be written this way, and are read back as what was written."""
    buffer = io.BytesIO()
    try:
        with source.open() as opened:
            expected, written = _try_writing(opened, index, way, container, buffer)
        if not written:
            return container in ("matroska", "mp4", "mov", "webm") or expected in ("dvb_subtitle", "dvd_subtitle")
        with av.open(
            io.BytesIO(buffer.getvalue()), "r", format={"vob": "mpeg"}.get(container, container), **LENIENT_TAGS
        ) as back:
            found = [codec_name(stream) for stream in back.streams]
        return found == [expected] or {*found, expected} == {"mp2", "mp3"}
    except (av.FFmpegError, ValueError):
        return False


def _try_writing(opened: Opened, index: int, way: str, container: str, buffer: io.BytesIO) -> tuple[str, int]:
    written = 0
    with av.open(buffer, "w", container) as output:
        carrier = make_carrier(output, opened.container.streams[index], way, (720, 576))
        expected = TEXT if way == TEXT else codec_name(carrier.stream)
        output.start_encoding()
        ours = (packet for packet in islice(raw_packets(opened), _SEARCHED_PACKETS) if packet.stream_index == index)
        for packet in [*islice(ours, _TRIAL_PACKETS), None]:
            for carried in carrier.carry(packet):
                output.mux(carried)
                written += 1
    return expected, written
