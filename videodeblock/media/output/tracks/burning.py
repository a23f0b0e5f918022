"""Picture subtitles as cues that can be drawn into the video."""

import re
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np

from videodeblock.core.colour import Colour
from videodeblock.core.errors import UsageError
from videodeblock.media.input.demuxer import as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.tracks.labels import offered_tracks, parse_language
from videodeblock.media.output.tracks.subpictures import dvd_header, stated_canvas
from videodeblock.media.output.tracks.timing import Cut, track_packets

FORCED = "forced"
_PICTURE_CODECS = ("dvd_subtitle", "hdmv_pgs_subtitle", "dvb_subtitle", "xsub")
_FLAGS_CUES = ("dvd_subtitle", "hdmv_pgs_subtitle")
_COLOUR_TABLE = b"\x0f\x12"  # the start of such a segment of DVB's
_LONGEST_CUE = 3600


class Burn(NamedTuple):
    stream: int
    only_forced: bool


class Cue(NamedTuple):
    start: Fraction
    end: Fraction
    """In seconds from the first frame."""
    box: tuple[float, float, float, float]
    """Left, top, width and height, in shares of the source's picture."""
    shape: tuple[int, int]
    packed: bytes

    @property
    def rgba(self) -> np.ndarray:
        return np.frombuffer(zlib.decompress(self.packed), np.uint8).reshape(*self.shape, 4)


def choose_burn(source: VideoInput, wanted: str | None, choice: TrackChoice, stop: int | None) -> Burn | None:
    """`forced` takes the track that is marked so, or else a track's forced cues, in the first sound's language."""
    if wanted is None:
        return None
    with closing(source.early_demuxer() if stop is None else source.demuxer(stop)) as demuxer:
        streams, offered = demuxer.container.streams, offered_tracks(source, demuxer, "subtitle")
        pictures = {number: each for number, each in offered.items() if codec_name(streams[number]) in _PICTURE_CODECS}
        flagging = [number for number in pictures if codec_name(streams[number]) in _FLAGS_CUES]
        sounds = offered_tracks(source, demuxer, "audio")
    if wanted != FORCED:
        listed = TrackChoice(subtitles=wanted).listed("subtitle", offered) or []
        if not (drawable := [number for number in listed if number in pictures]):
            raise UsageError(f"--burn draws picture subtitles, such as a DVD's, and {wanted!r} names none")
        return Burn(min(drawable, key=lambda number: pictures[number].is_forced), False)
    heard = [parse_language(sounds[number].language) for number in choice.listed("audio", sounds) or sounds][:1]

    def is_foreign(number: int) -> bool:
        own = parse_language(pictures[number].language)
        return bool(own and heard and heard[0] and own.language != heard[0].language)

    candidates = [Burn(number, False) for number in pictures if pictures[number].is_forced]
    candidates += [Burn(number, True) for number in flagging if not is_foreign(number)]
    return min(candidates, key=lambda burn: is_foreign(burn.stream), default=None)


def read_cues(source: VideoInput, burn: Burn, numbers: range) -> tuple[Cue, ...]:
    """Those that show in these frames. One that states no end lasts until the next."""
    cut, cues = replace(Cut.of_frames(source, numbers.start, numbers.stop), start=None), list[Cue]()
    with closing(source.demuxer(numbers.stop)) as demuxer:
        stream: Any = demuxer.container.streams[burn.stream]
        decoder: Any = av.CodecContext.create(stream.codec_context.name, "r")
        decoder.options, decoder.extradata = (
            {"forced_subs_only": str(int(burn.only_forced))},
            stream.codec_context.extradata,
        )
        if codec_name(stream) == "dvd_subtitle":
            decoder.extradata = dvd_header(stream, source.title.palette if source.title else ())
        canvas, showing = stated_canvas(stream, *source.track.size), 0
        for packet in track_packets(source, demuxer, [burn.stream], cut):
            canvas = _announced_canvas(codec_name(stream), bytes(packet)) or canvas
            with suppress(av.FFmpegError):
                if (found := decoder.decode2(packet)) is not None:
                    time = (packet.pts or 0) * as_fraction(packet.time_base) - cut.origin
                    start, length = (
                        time + Fraction(found.start_display_time, 1000),
                        Fraction(found.end_display_time, 1000),
                    )
                    length = (
                        length if 0 < length < _LONGEST_CUE else (packet.duration or 0) * as_fraction(packet.time_base)
                    )
                    cues[showing:] = [cue._replace(end=min(cue.end, start)) for cue in cues[showing:]]
                    showing = len(cues)
                    cues += _cues_of(found, start, time + (length or _LONGEST_CUE), canvas)
    return tuple(cue for cue in cues if cue.end > source.index.time(numbers.start))


def _announced_canvas(codec: str, data: bytes) -> tuple[int, int] | None:
    """By Blu-ray's presentation segment, or DVB's display definition, which counts from 0."""
    if codec == "hdmv_pgs_subtitle" and data[:1] == b"\x16" and len(data) > 7:
        return int.from_bytes(data[3:5]), int.from_bytes(data[5:7])
    found = re.search(rb"\x0f\x14..\0[\x05\x0d].(..)(..)", data[:16], re.DOTALL) if codec == "dvb_subtitle" else None
    return (int.from_bytes(found[1]) + 1, int.from_bytes(found[2]) + 1) if found else None


def _cues_of(found: Any, start: Fraction, end: Fraction, canvas: tuple[int, int]) -> Iterator[Cue]:
    for rect, palette in zip(found.rects, _palettes(found) if found.rects else ()):
        if rect.width and rect.height:
            rgba = palette[np.frombuffer(rect.planes[0], np.uint8).reshape(rect.height, rect.width)]
            box = rect.x / canvas[0], rect.y / canvas[1], rect.width / canvas[0], rect.height / canvas[1]
            yield Cue(start, end, box, (rect.height, rect.width), zlib.compress(rgba.tobytes(), 1))


def _palettes(found: Any) -> Iterator[np.ndarray]:
    """PyAV does not show them, but DVB's encoder writes one for each rectangle, as Y, Cr, Cb and transparency."""
    encoder: Any = av.CodecContext.create("dvbsub", "w")
    encoder.time_base = Fraction(1, 1000)
    data, at = bytes(encoder.encode_subtitle(found)), 0
    while at < len(data):
        end = at + 6 + int.from_bytes(data[at + 4 : at + 6])
        if data.startswith(_COLOUR_TABLE, at):
            entries, palette = np.frombuffer(data[at + 8 : end], np.uint8).reshape(-1, 6), np.zeros((256, 4), np.uint8)
            palette[entries[:, 0], :3] = np.rint(Colour().to_rgb(entries[:, [2, 4, 3]])).clip(0, 255)
            palette[entries[:, 0], 3] = 255 - entries[:, 5]
            yield palette
        at = end
