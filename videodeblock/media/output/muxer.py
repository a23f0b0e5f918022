"""Joins the encoded video with the source's other tracks, chapters and tags."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from videodeblock.core.errors import UsageError
from videodeblock.media.input.demuxer import as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output import matroska
from videodeblock.media.output.carriers import Carrier, copy_labels, make_carrier
from videodeblock.media.output.codecs import ENCODERS, Encoding
from videodeblock.media.output.encoder import TICK, VideoPacket
from videodeblock.media.output.tracks import ATTACH, COVER, TrackPlan

# For each suffix: the muxer, and the codecs that it holds, the default first.
CONTAINERS = {
    ".mkv": ("matroska", ("h264", "hevc", "av1", "prores", "ffv1", "mpeg2")),
    ".mp4": ("mp4", ("h264", "hevc", "av1", "mpeg2")),
    ".m4v": ("mp4", ("h264", "hevc", "av1", "mpeg2")),
    ".mov": ("mov", ("h264", "hevc", "prores", "mpeg2")),
    ".webm": ("webm", ("av1",)),
    ".ts": ("mpegts", ("h264", "hevc", "mpeg2")),
    ".mpg": ("vob", ("mpeg2",)),
}
BROADCAST = ("mpegts", "vob")
_MATROSKA = ("matroska", "webm")
_STALE_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands", "duration")


def container_for(path: Path, codec: str | None) -> tuple[str, str]:
    """The muxer for a file's suffix, and the codec to use."""
    if path.suffix.lower() not in CONTAINERS:
        raise UsageError(f"cannot write video to {path.name!r}: use {', '.join(CONTAINERS)} or .y4m")
    container, codecs = CONTAINERS[path.suffix.lower()]
    if codec in ENCODERS and codec not in codecs:
        raise UsageError(f"a {path.suffix} file cannot hold {codec}: use {', '.join(codecs)}, or write an .mkv file")
    return container, codec or codecs[0]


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


def mux(
    path: Path,
    container: str,
    source: VideoInput,
    tracks: Sequence[TrackPlan],
    encoding: Encoding,
    packets: Iterable[VideoPacket],
    delay: int,
    cut: Cut,
) -> None:
    """`delay` is the greatest of the packets' own."""
    aspect = encoding.video.aspect if container in _MATROSKA else None
    options = (
        {"write_crc32": "0"} if container in _MATROSKA else {} if container in BROADCAST else {"movflags": "+faststart"}
    )
    with (
        closing(source.demuxer(cut.stop)) as demuxer,
        av.open(f"file:{path}", "w", container, container_options=options) as output,
    ):
        opened = demuxer.container
        zero = _first_time(opened, tracks, cut.origin) if cut.start is None else cut.start
        video = _add_video(output, opened.streams[source.track.number], encoding)
        if aspect:
            video.metadata["title"] = video.metadata.get("title", "") + matroska.NAME_FILLER
        size = encoding.video.width, encoding.video.height
        streams = opened.streams
        carriers = {
            track.stream: make_carrier(output, streams[track.stream], track.way, size)
            for track in tracks
            if track.way and track.way not in (ATTACH, COVER)
        }
        covers = _add_attachments(output, source, [track for track in tracks if track.way in (ATTACH, COVER)])
        output.metadata.update({key: value for key, value in opened.metadata.items() if key.lower() not in _STALE_TAGS})
        output.set_chapters(list(_chapters(opened, zero, cut.end)))
        output.start_encoding()
        output.mux(covers)
        pictures = _video_packets(packets, video, delay, round((cut.origin - zero) / TICK))
        others = (
            _other_packets(source.timed_packets(demuxer, cut.first), source.track.number, carriers, cut, zero)
            if carriers
            else ()
        )
        for packet in heapq.merge(pictures, others, key=lambda packet: (packet.dts or 0) * float(packet.time_base)):
            output.mux(packet)
    if aspect:
        matroska.set_display_aspect(path, (aspect * size[0] / size[1]).limit_denominator(1 << 20))


def _first_time(opened: InputContainer, tracks: Sequence[TrackPlan], origin: Fraction) -> Fraction:
    """When the first picture or sound starts."""
    kept = (opened.streams[track.stream] for track in tracks if track.way)
    starts = [
        stream.start_time * as_fraction(stream.time_base)
        for stream in kept
        if stream.type == "audio" and stream.start_time is not None
    ]
    return min([origin, *starts])


def _add_video(output: OutputContainer, source: Stream, encoding: Encoding) -> Stream:
    """The stream's encoder gets no frames. It is there to write the header that the chunks' encoders share."""
    video: Any = output.add_stream(ENCODERS[encoding.codec], encoding.rate)
    encoding.configure(video.codec_context, threads=1)
    video.time_base = TICK
    if encoding.codec == "hevc" and output.format.name in ("mp4", "mov"):
        video.codec_context.codec_tag = "hvc1"  # the only one that Apple's players take
    if encoding.video.display_matrix:
        video.set_display_matrix(encoding.video.display_matrix)
    copy_labels(source, video)
    return video


def _add_attachments(output: OutputContainer, source: VideoInput, tracks: Sequence[TrackPlan]) -> list[av.Packet]:
    """Returns the packets of covers that are streams."""
    covers = []
    for track in tracks:
        with closing(source.demuxer(0)) as demuxer:
            opened = demuxer.container
            stream: Any = opened.streams[track.stream]
            if stream.type == "attachment":
                output.add_attachment(
                    stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data
                )
                continue
            picture = next(opened.demux(stream))
            if track.way == ATTACH:
                kind = codec_name(stream).replace("mjpeg", "jpeg")
                output.add_attachment(
                    stream.metadata.get("filename", f"cover.{kind.replace('jpeg', 'jpg')}"),
                    f"image/{kind}",
                    bytes(picture),
                )
            else:
                picture.stream = output.add_stream_from_template(stream, opaque=True)
                picture.stream.disposition, picture.pts, picture.dts = stream.disposition, 0, 0
                covers.append(picture)
    return covers


def _chapters(opened: InputContainer, zero: Fraction, end: Fraction | None) -> Iterator[Any]:
    for chapter in opened.chapters():
        unit = as_fraction(chapter["time_base"])
        first, last = max(chapter["start"] * unit, zero), chapter["end"] * unit
        last = last if end is None else min(last, end)
        if first < last or first == last == chapter["start"] * unit:
            yield {
                **chapter,
                "start": round((first - zero) * 1000),
                "end": round((last - zero) * 1000),
                "time_base": Fraction(1, 1000),
            }


def _video_packets(packets: Iterable[VideoPacket], stream: Stream, delay: int, shift: int) -> Iterator[av.Packet]:
    """A packet is decoded at the display time of the frame that is shown `delay` places before its own place."""
    times: list[int] = []
    for number, encoded in enumerate(packets):
        heapq.heappush(times, encoded.time + shift)
        packet = av.Packet(encoded.data)
        packet.pts, packet.duration, packet.is_keyframe = encoded.time + shift, encoded.duration, encoded.key
        if number == 0:
            period = max(encoded.duration, 1)
        packet.dts = times[0] - (delay - number) * period if number < delay else heapq.heappop(times)
        packet.time_base, packet.stream = TICK, stream
        yield packet


def _other_packets(
    packets: Iterable[av.Packet], video: int, carriers: dict[int, Carrier], cut: Cut, zero: Fraction
) -> Iterator[av.Packet]:
    following: dict[int, int] = {}
    for packet in packets:
        unit = as_fraction(packet.time_base)
        known = [stamp for stamp in (packet.pts, packet.dts, following.get(packet.stream_index)) if stamp is not None]
        stamp = known[0] if known else round(zero / unit)
        following[packet.stream_index] = stamp + (packet.duration or 0)
        if cut.end is not None and stamp * unit > cut.end + 10 and packet.stream_index == video:
            break
        if packet.stream_index not in carriers or (cut.end is not None and stamp * unit >= cut.end):
            continue
        if cut.start is not None and stamp * unit < cut.start:
            remaining = following[packet.stream_index] - round(cut.start / unit)
            if packet.stream.type == "audio" or remaining <= 0:
                continue
            stamp, packet.duration = round(cut.start / unit), remaining  # a subtitle that is still showing
        packet.pts = packet.dts = stamp - round(zero / unit)
        yield from carriers[packet.stream_index].carry(packet)
    for carrier in carriers.values():
        yield from carrier.carry(None)
