"""The ways in which a track may be carried into a container: as it is, or converted. The best comes first."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.input.demuxer import codec_name
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import MATROSKA, QUICKTIME
from videodeblock.media.output.tracks.choice import SOUND_ENCODERS, TrackChoice
from videodeblock.media.output.tracks.display_sets import CROPPED_COPIES
from videodeblock.media.output.tracks.sound import LOSSY, SoundConverter, bit_rate_for, fit_sound
from videodeblock.media.output.tracks.stream_copy import StreamCopy, TrackWriter
from videodeblock.media.output.tracks.subpictures import Canvas, SubpictureCopy
from videodeblock.media.output.tracks.survey import Survey
from videodeblock.media.output.tracks.text import TEXT_CODECS, TEXT_ENCODERS, TextConverter

_LOSSLESS = {"mov": ("alac", "pcm_s24le")}
_ONLY_ENCODERS = {"webm": "libopus", "mpegts": "ac3", "vob": "ac3"}
_FLAC_SHARE = 0.6  # of PCM's size
_MOST_DEVICE_RATE = 48_000

MakeWriter = Callable[[OutputContainer, Stream], TrackWriter]


class Way(NamedTuple):
    make_writer: MakeWriter
    remarks: list[str]
    is_copy: bool = False


@dataclass(frozen=True)
class Ways:
    source: VideoInput
    source_format: str
    container: str
    canvas: Canvas
    is_for_work: bool
    """In a file for further work, sound that must be converted loses nothing."""

    def of_sound(self, stream: Stream, survey: Survey, choice: TrackChoice) -> Iterator[Way]:
        own, codec, widest = codec_name(stream), choice.codec, max(survey.formats)
        change = None if self.container == "mpegts" and not own.startswith("pcm") else survey.change
        is_too_much = widest.channels > (choice.channels or math.inf)
        is_too_much |= choice.is_for_devices and max(each.rate for each in survey.formats) > _MOST_DEVICE_RATE
        is_rare = self.container == "mp4" and own.startswith("pcm") and not self.is_for_work
        if codec in (None, own) and not (change or is_too_much or is_rare):
            is_parsed = self.container in (QUICKTIME if own != "aac" else (*QUICKTIME, *MATROSKA))
            remarks = [f"has {survey.damaged} damaged packets, which are left out"] * (is_parsed and survey.damaged > 0)
            yield Way(partial(StreamCopy, header=survey.usual_header if is_parsed else None), remarks, True)
        # A second lossy coding needs some more bits than the first had, but the sound must not outgrow the picture.
        picture = self.source.index.bit_rate
        most = (
            math.inf if codec else max(survey.bit_rate * (not _is_lossless(stream)), min(2 * survey.bit_rate, picture))
        )
        for encoder in [SOUND_ENCODERS[codec]] if codec else self._encoders_for(stream, survey.bit_rate, picture):
            target, remarks = fit_sound(encoder, survey.formats, choice.channels), []
            name = encoder.removeprefix("lib")
            if change:
                remarks.append(f"is converted to {name}, {target.layout} at {target.rate} Hz, because {change}")
            elif not codec:
                remarks.append(f"is converted to {name}, {'with' if encoder in LOSSY else 'without'} loss")
            if target.channels < widest.channels:
                remarks.append(f"is mixed down to {target.layout}")
            bits = bit_rate_for(encoder, target, most) if encoder in LOSSY else 0
            yield Way(partial(SoundConverter, encoder=encoder, target=target, bits=bits), remarks)

    def _encoders_for(self, stream: Stream, bit_rate: float, picture: float) -> Sequence[str]:
        if self.container in _ONLY_ENCODERS:
            return [_ONLY_ENCODERS[self.container]]
        stays_whole = self.container == "matroska" and _is_lossless(stream) and _FLAC_SHARE * bit_rate < picture
        lossless = _LOSSLESS.get(self.container, ("flac", "alac", "pcm_s24le"))
        return lossless if self.is_for_work or stays_whole else ("aac", *lossless)

    def copies_text(self, stream: Stream) -> bool:
        own = codec_name(stream)
        return (self.container in QUICKTIME) == (own == "mov_text") and (self.container != "webm" or own == "webvtt")

    def of_subtitles(self, stream: Stream) -> Iterator[Way]:
        own, title = codec_name(stream), self.source.title
        if own == "dvd_subtitle":
            remark = (
                "has no language or true colours, which are in the DVD's IFO files: give the disc's folder or image"
            )
            is_bare = self.source_format == "mpeg" and not title
            copy = partial(SubpictureCopy, canvas=self.canvas, palette=title.palette if title else ())
            yield Way(copy, [remark] * is_bare, True)
        elif own in CROPPED_COPIES and self.canvas.is_cropped:
            yield Way(partial(CROPPED_COPIES[own], canvas=self.canvas), [], True)
        else:
            remark = "is drawn for the picture as it was before the crop, so some players will squeeze it"
            yield Way(StreamCopy, [remark] * (self.canvas.is_cropped and own not in TEXT_CODECS), True)
        if own in TEXT_CODECS and (encoder := TEXT_ENCODERS.get(self.container)):
            loss = ", without its fonts and positions" if own in ("ass", "ssa", "mov_text") else ""
            yield Way(partial(TextConverter, encoder=encoder), [f"is converted to {encoder}{loss}"])


def _is_lossless(stream: Stream) -> bool:
    return not stream.codec_context.codec.lossy
