"""Joins the encoded video with the source's other tracks, chapters and tags."""

import heapq
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, cast

import av
from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.input.demuxer import Demuxer, as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import MATROSKA, QUICKTIME
from videodeblock.media.output.contents import Contents
from videodeblock.media.output.encoding.codecs import COPY, Encoding, encoder_name
from videodeblock.media.output.encoding.encoder import TICK, VideoPacket
from videodeblock.media.output.metadata import matroska
from videodeblock.media.output.metadata.chapters import Chapter, cut_chapters
from videodeblock.media.output.metadata.mark import KEY, mark_box
from videodeblock.media.output.metadata.quicktime import switch_off
from videodeblock.media.output.pipe import Pipe, set_nut_aspect
from videodeblock.media.output.read_back import Expected, read_back
from videodeblock.media.output.tracks.labels import Labels
from videodeblock.media.output.tracks.stream_copy import TrackWriter
from videodeblock.media.output.tracks.timing import Cut, track_packets
from videodeblock.media.video_format import VideoFormat

_WRITTEN_ANEW = ("timecode", "stereo_mode", "alpha_mode")  # tags of the video that muxers act on


def mux(
    target: Path | Pipe,
    contents: Contents,
    encoding: Encoding,
    packets: Iterable[VideoPacket],
    delay: int,
    cut: Cut,
    frames: int | None = None,
) -> list[str]:
    """Writes a pipe, or a file that is then read back. Returns notes on what the contents could not foresee.

    `delay` is the greatest of the packets' own. `cut` is the contents's, but for frames that deinterlacing drops.
    `frames` is how many there must be, if the index tells.
    """
    amendment, numbers = _amendment(contents, encoding.video, contents.zero(cut)), count()
    counted = (packet for packet, _ in zip(packets, numbers))
    with closing(contents.demuxer()) as demuxer, _create(target, contents) as output:
        video, writers = _write_header(output, contents, demuxer, encoding, amendment, cut)
        if isinstance(target, Pipe):
            is_nut, aspect = contents.container == "nut", encoding.video.aspect
            target.release(partial(set_nut_aspect, aspect=aspect) if is_nut and aspect else amendment.apply)
        pictures = _video_packets(counted, video, delay, round((cut.origin - contents.zero(cut)) / TICK))
        others = _other_packets(contents, demuxer, writers, cut)
        for packet in heapq.merge(pictures, others, key=lambda packet: (packet.dts or 0) * float(packet.time_base)):
            output.mux(packet)
        notes = [*_losses(contents, writers), *(_late_tracks(contents, demuxer) if contents.is_pipe else ())]
        codecs = [codec_name(writers[track.stream].stream) for track in contents.tracks]
    if isinstance(target, Path):
        with target.open("r+b") as written:
            amendment.apply(written)
            if contents.container in QUICKTIME:
                switch_off(
                    written, [at for at, track in enumerate(contents.tracks, 1) if not track.labels.is_switched_on]
                )
                written.seek(0, 2)
                written.write(mark_box(contents.mark) if contents.mark else b"")
        if frames := frames or next(numbers):
            notes += read_back(target, _expected(contents, frames, codecs))
    return notes


def other_bytes(contents: Contents, encoding: Encoding, folder: Path) -> int:
    """The size of the output with no frame in it, found by writing that to a temporary file in `folder`."""
    with tempfile.TemporaryDirectory(dir=folder) as temporary:
        path = Path(temporary) / "tracks"
        mux(path, contents, encoding, (), 0, contents.cut)
        return path.stat().st_size


def _create(file: Path | Pipe, contents: Contents) -> OutputContainer:
    options = {"write_crc32": "0"} if contents.container in MATROSKA else {}
    options |= {"movflags": f"+faststart{contents.metadata.movflags}"} if contents.container in QUICKTIME else {}
    options |= {"strict": "unofficial"} if contents.container == "mp4" else {}  # for Dolby Vision's record
    if isinstance(file, Path):
        return av.open(f"file:{file}", "w", contents.container, container_options=options)
    # While a track is silent the muxer holds frames back, and raw ones are large.
    options |= {"flush_packets": "1", "max_interleave_delta": "200000"}
    options |= {"write_index": "0"} if contents.container == "nut" else {}
    return av.open(cast(BinaryIO, file), "w", contents.container, container_options=options)


def _write_header(
    output: OutputContainer,
    contents: Contents,
    demuxer: Demuxer,
    encoding: Encoding,
    amendment: matroska.Amendment,
    cut: Cut,
) -> tuple[Stream, dict[int, TrackWriter]]:
    streams, metadata, zero = demuxer.container.streams, contents.metadata, contents.zero(cut)
    video = _add_video(output, streams[contents.source.track.number], encoding, contents.longest_frame)
    if metadata.timecode:
        video.metadata["timecode"] = metadata.timecode
    if amendment.name_filler:
        video.metadata["title"] = video.metadata.get("title", "") + amendment.name_filler
    writers = {track.stream: track.add_to(output, streams[track.stream]) for track in contents.tracks}
    covers = _add_attachments(output, contents.source, contents.attachments)
    output.metadata.update(metadata.tags)
    if contents.mark and contents.container in MATROSKA:
        output.metadata[KEY] = str(contents.mark)
    filler = [Chapter(zero, zero + 1, {"title": amendment.chapter_filler})]
    output.set_chapters(list(cut_chapters(filler if amendment.editions else metadata.chapters, zero, cut.end)))
    output.start_encoding()
    output.mux(covers)
    return video, writers


def _losses(contents: Contents, writers: Mapping[int, TrackWriter]) -> Iterator[str]:
    for track in contents.tracks:
        if (lost := writers[track.stream].lost) > track.named_losses:
            yield f"stream {track.stream} ({track.kind}) has lost {lost} packets that are damaged or of another format"


def _late_tracks(contents: Contents, early: Demuxer) -> Iterator[str]:
    known, title = {stream.id for stream in early.container.streams}, contents.source.title
    with closing(contents.source.demuxer(contents.cut.stop)) as demuxer:
        for stream in demuxer.container.streams:
            if stream.id not in known and stream.type in (("audio",) if title else ("audio", "subtitle")):
                label = f"stream {stream.index} ({stream.type}, {codec_name(stream)})"
                yield f"{label} is left out: it starts too late for a pipe; write a file to keep it"


def _expected(contents: Contents, frames: int, codecs: list[str]) -> Expected:
    index, cut = contents.source.index, contents.cut
    start, last = index.time(cut.first), index.time((cut.stop or len(index)) - 1)
    return Expected(frames, float(cut.origin + start), float(last - start), contents.tracks, codecs)


def _amendment(contents: Contents, video: VideoFormat, zero: Fraction) -> matroska.Amendment:
    if contents.container not in MATROSKA:
        return matroska.Amendment({}, {}, b"")
    return matroska.Amendment(
        contents.metadata.presentation.elements(video.width, video.height, video.aspect, contents.container == "webm"),
        {number: track.labels.language for number, track in enumerate(contents.tracks, 1) if track.labels.is_regional},
        matroska.shift_editions(contents.metadata.editions, -zero),
    )


def _other_packets(
    contents: Contents, demuxer: Demuxer, writers: Mapping[int, TrackWriter], cut: Cut
) -> Iterator[av.Packet]:
    streams = demuxer.container.streams
    shifts = {number: round(contents.zero(cut) / as_fraction(streams[number].time_base)) for number in writers}
    for packet in track_packets(contents.source, demuxer, writers, cut):
        packet.pts = packet.dts = (packet.pts or 0) - shifts[packet.stream_index]
        yield from writers[packet.stream_index].write(packet)
    for writer in writers.values():
        yield from writer.write(None)


def _add_video(output: OutputContainer, source: Stream, encoding: Encoding, longest: Fraction) -> Stream:
    """The stream's encoder gets no frames. It is there to write the header that the chunks' encoders share."""
    video: Any
    if encoding.codec == COPY:
        video = output.add_stream_from_template(source, opaque=True)
        if encoding.video.aspect:
            video.codec_context.sample_aspect_ratio = encoding.video.aspect
    else:
        video = output.add_stream(encoder_name(encoding.codec), encoding.rate)
        encoding.configure(video.codec_context, threads=1)
    video.time_base = _time_base(output, longest)
    if codec_name(video) == "hevc" and output.format.name in QUICKTIME:
        video.codec_context.codec_tag = "hvc1"  # the only one that Apple's players take
    if encoding.video.display_matrix:
        video.set_display_matrix(encoding.video.display_matrix)
    labels = Labels.of_stream(source)
    tags = {key: value for key, value in labels.tags.items() if key.lower() not in _WRITTEN_ANEW}
    replace(labels, tags=tags).apply(video)
    return video


def _time_base(output: OutputContainer, longest: Fraction) -> Fraction:
    """An MP4 holds a frame's length, and its delay of up to a few frames, in 31 bits."""
    is_too_fine = output.format.name in QUICKTIME and 8 * longest / TICK >= 1 << 31
    return Fraction(1, max(min((1 << 28) // math.ceil(longest), 1000), 1)) if is_too_fine else TICK


def _add_attachments(output: OutputContainer, source: VideoInput, numbers: Iterable[int]) -> list[av.Packet]:
    """Returns the packets of covers that are streams."""
    covers = []
    for number in numbers:
        with closing(source.demuxer(0)) as demuxer:
            opened = demuxer.container
            stream: Any = opened.streams[number]
            if stream.type == "attachment":
                output.add_attachment(
                    stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data
                )
                continue
            picture = next(opened.demux(stream))
            if output.format.name == "matroska":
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
