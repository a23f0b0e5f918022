"""Decides, before any work is done, what becomes of each track. A trial run of the muxer has the last word."""

import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from videodeblock.core.errors import UsageError
from videodeblock.media.input.demuxer import LENIENT_TAGS, Demuxer, as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput, has_parameters
from videodeblock.media.output.containers import BROADCAST, MATROSKA, QUICKTIME
from videodeblock.media.output.tracks.choice import SOUND_ENCODERS, TrackChoice
from videodeblock.media.output.tracks.labels import Labels, parse_language
from videodeblock.media.output.tracks.sound import LOSSY, SoundConverter, fit_sound
from videodeblock.media.output.tracks.stream_copy import StreamCopy, TrackWriter
from videodeblock.media.output.tracks.subpictures import Canvas, SubpictureCopy
from videodeblock.media.output.tracks.survey import Survey, survey_tracks
from videodeblock.media.output.tracks.text import TEXT_CODECS, TEXT_ENCODERS, TextConverter
from videodeblock.media.output.tracks.timing import Cut, track_packets

_LOSSLESS = ("flac", "alac", "pcm_s24le")
_FALLBACKS = {"mov": ("alac", "pcm_s24le"), "webm": ("libopus",), "mpegts": ("ac3",), "vob": ("ac3",)}
_LONGEST_PRIMING = Fraction(1, 5)
_KINDS = ("audio", "subtitle")

MakeWriter = Callable[[OutputContainer, Stream], TrackWriter]


class _Way(NamedTuple):
    make_writer: MakeWriter
    remarks: list[str]
    is_copy: bool = False


@dataclass(frozen=True)
class MappedTrack:
    stream: int
    kind: str
    """`audio` or `subtitle`."""
    labels: Labels
    make_writer: MakeWriter
    start: Fraction | None
    end: Fraction | None
    """On the source's clock. None if it has no packet in the range."""
    copied: tuple[int, int] = (0, 0)
    """How many packets are to arrive as they are, and about how many bytes."""
    named_losses: int = 0
    """How many may be lost without a further note."""

    def add_to(self, output: OutputContainer, source: Stream) -> TrackWriter:
        writer = self.make_writer(output, source)
        self.labels.apply(writer.stream)
        return writer


class TrackMapper:
    def __init__(self, source: VideoInput, demuxer: Demuxer, container: str, canvas: Canvas) -> None:
        self._source, self._demuxer, self._container, self._canvas = source, demuxer, container, canvas
        self.notes: list[str] = []

    def map_tracks(self, choice: TrackChoice, cut: Cut, languages: Mapping[int, str]) -> list[MappedTrack]:
        """Sound and subtitles, in the output's order. `languages` are those that FFmpeg does not read."""
        streams, chosen = self._demuxer.container.streams, dict[int, Labels]()
        for kind in _KINDS:
            chosen |= self._choose(kind, choice, languages)
        for stream in streams.subtitles if choice.text_subtitles_only else ():
            if codec_name(stream) not in TEXT_CODECS and stream.index in chosen:
                del chosen[stream.index]
                self._leave_out(stream, "it is made of pictures, and devices show only text")
        packets = track_packets(self._source, self._demuxer, chosen, cut)
        surveys = survey_tracks((streams[number] for number in chosen), packets)
        order = [*chosen]
        if choice.audio is None and choice.subtitles is None and not self._source.title:
            order.sort()
        tracks = [self._map(streams[number], chosen[number], surveys[number], choice.codec) for number in order]
        return [track for track in tracks if track]

    def map_attachments(self) -> list[int]:
        """Fonts and covers. Every other stream that is no track gets its note here."""
        kept = []
        for stream in self._demuxer.container.streams:
            if stream.type == "attachment" or _is_cover(stream):
                fits_mp4 = _is_cover(stream) and codec_name(stream) in ("png", "mjpeg")
                if self._container == "matroska" or (self._container == "mp4" and fits_mp4):
                    kept.append(stream.index)
                else:
                    self._leave_out(stream, "write an .mkv file to keep it")
            elif stream.type == "video":
                if stream.index != self._source.track.number:
                    self._leave_out(stream, f"clean it separately with --stream {stream.index}")
            elif stream.type not in _KINDS and not self._is_kept_otherwise(stream):
                self._leave_out(stream, "no output format here holds it; keep the original, or extract it with FFmpeg")
        return kept

    def _is_kept_otherwise(self, stream: Stream) -> bool:
        """A DVD's navigation, and QuickTime's tracks for timecode and chapters."""
        is_chapters = codec_name(stream) == "bin_data" and stream.frames == len(self._demuxer.container.chapters()) > 0
        return codec_name(stream) == "dvd_nav_packet" or "timecode" in stream.metadata or is_chapters

    def _note(self, stream: Stream, remark: str) -> None:
        kind = "cover art" if _is_cover(stream) else stream.type
        self.notes.append(f"stream {stream.index} ({kind}, {codec_name(stream)}) {remark}")

    def _leave_out(self, stream: Stream, reason: str) -> None:
        self._note(stream, f"is left out: {reason}")

    def _choose(self, kind: str, choice: TrackChoice, languages: Mapping[int, str]) -> dict[int, Labels]:
        streams, title = [each for each in self._demuxer.container.streams if each.type == kind], self._source.title
        if title:
            tracks = title.audio if kind == "audio" else title.subtitles
            offered = {each.index: Labels.of_disc(track) for track in tracks for each in streams if each.id == track.id}
        else:
            own = [each for each in streams if not self._source.is_foreign(each)]
            offered = {each.index: Labels.of_stream(each, languages.get(each.index)) for each in own}
        listed = choice.listed(kind, offered)
        if listed is None:
            for stream in streams:  # a 16:9 title has its subtitles in other shapes too
                if stream.index not in offered and not (title and kind == "subtitle" and title.aspect > 1.5):
                    self._leave_out(stream, "the title does not use it" if title else "it belongs to another programme")
        numbers = [*offered] if listed is None else listed
        if kind == "audio" and (title or listed):
            return {number: offered[number].as_default(number == numbers[0]) for number in numbers}
        return {number: offered[number] for number in numbers}

    def _map(self, stream: Stream, labels: Labels, survey: Survey, codec: str | None) -> MappedTrack | None:
        if stream.codec_context is None:
            self._leave_out(stream, "no output format here holds it; keep the original, or extract it with FFmpeg")
            return None
        if not has_parameters(stream):
            self._leave_out(stream, "it is announced, but holds no sound")
            return None
        ways = self._ways_of_sound(stream, survey, codec) if stream.type == "audio" else self._ways_of_subtitles(stream)
        for make_writer, remarks, is_copy in ways:
            track = MappedTrack(
                stream.index, stream.type, labels, make_writer, survey.time("start"), survey.time("end")
            )
            if tried := self._try_spellings(track, stream, survey):
                for remark in remarks:
                    self._note(stream, remark)
                copied = (survey.packets - survey.damaged, survey.bytes) if is_copy else (0, 0)
                named = survey.damaged * is_copy
                named += 2 * (stream.type == "audio")  # a recording may well start and end within a packet
                return replace(tried, start=self._start(stream, survey, is_copy), copied=copied, named_losses=named)
        if codec and stream.type == "audio":
            raise UsageError(f"stream {stream.index} cannot be written as {codec} to this kind of file")
        advice = "Matroska cannot hold it; extract it with FFmpeg"
        self._leave_out(stream, advice if self._container == "matroska" else "write an .mkv file to keep it")
        return None

    def _start(self, stream: Stream, survey: Survey, is_copy: bool) -> Fraction | None:
        """The encoder's priming lies before it, unless it is copied from behind an edit list to a file with none."""
        start, stated = survey.time("start"), (stream.start_time or 0) * as_fraction(stream.time_base)
        if self._demuxer.format.startswith("mov") and self._container not in QUICKTIME:
            return survey.time("priming") if is_copy else start
        return stated if start is not None and start < stated < start + _LONGEST_PRIMING else start

    def _ways_of_sound(self, stream: Stream, survey: Survey, codec: str | None) -> Iterator[_Way]:
        """The best first."""
        own = codec_name(stream)
        change = None if self._container == "mpegts" and not own.startswith("pcm") else survey.change
        if codec in (None, own) and not change:
            is_parsed = self._container in (QUICKTIME if own != "aac" else (*QUICKTIME, *MATROSKA))
            remarks = [f"has {survey.damaged} damaged packets, which are left out"] * (is_parsed and survey.damaged > 0)
            yield _Way(partial(StreamCopy, header=survey.usual_header if is_parsed else None), remarks, True)
        for encoder in [SOUND_ENCODERS[codec]] if codec else _FALLBACKS.get(self._container, _LOSSLESS):
            target, remarks = fit_sound(encoder, survey.formats), []
            name = encoder.removeprefix("lib")
            if change:
                remarks.append(f"is converted to {name}, {target.layout} at {target.rate} Hz, because {change}")
            elif not codec:
                loss = "with loss; an .mkv file would avoid that" if encoder in LOSSY else "without loss"
                remarks.append(f"is converted to {name}, {loss}")
            if target.channels < max(survey.formats).channels:
                remarks.append(f"is mixed down to {target.layout}, the most that {name} holds")
            yield _Way(partial(SoundConverter, encoder=encoder, target=target), remarks)

    def _ways_of_subtitles(self, stream: Stream) -> Iterator[_Way]:
        own, title = codec_name(stream), self._source.title
        if own == "dvd_subtitle":
            remark = (
                "has no language or true colours, which are in the DVD's IFO files: give the disc's folder or image"
            )
            is_bare = self._demuxer.format == "mpeg" and not title
            copy = partial(SubpictureCopy, canvas=self._canvas, palette=title.palette if title else ())
            yield _Way(copy, [remark] * is_bare, True)
        else:
            remark = "is drawn for the picture as it was before the crop, so some players will squeeze it"
            yield _Way(StreamCopy, [remark] * (self._canvas.is_cropped and own not in TEXT_CODECS), True)
        if own in TEXT_CODECS and (encoder := TEXT_ENCODERS.get(self._container)):
            loss = ", without its fonts and positions" if own in ("ass", "ssa", "mov_text") else ""
            yield _Way(partial(TextConverter, encoder=encoder), [f"is converted to {encoder}{loss}"])

    def _try_spellings(self, track: MappedTrack, stream: Stream, survey: Survey) -> MappedTrack | None:
        """The track with a code for its language that the container keeps, or None if it does not keep the track."""
        tracks = [replace(track, labels=labels) for labels in track.labels.spellings(self._container)]
        for spelled in tracks:
            if (language := _try(spelled, stream, survey, self._container)) is None:
                return None
            if language or not parse_language(spelled.labels.tags.get("language", "")):
                if track.labels.is_regional and self._container not in MATROSKA:
                    self._note(stream, f"is marked {language}, not {track.labels.language}: only Matroska has regions")
                return spelled
        self._note(stream, f"loses its language, {track.labels.language}: write an .mkv file to keep it")
        return tracks[0]


def _is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def _try(track: MappedTrack, stream: Stream, survey: Survey, container: str) -> str | None:
    """Writes the track's first packets, and reads back their language. None if they are not what was written."""
    buffer, written = io.BytesIO(), 0
    try:
        with av.open(buffer, "w", container) as output:
            writer = track.add_to(output, stream)
            expected = codec_name(writer.stream)
            output.start_encoding()
            for packet in [*survey.opening(), None]:
                for carried in writer.write(packet):
                    output.mux(carried)
                    written += 1
        if not written:
            is_held = container not in BROADCAST or expected in ("dvb_subtitle", "dvd_subtitle")
            return track.labels.tags.get("language", "") if is_held else None
        buffer.seek(0)
        with av.open(buffer, "r", format={"vob": "mpeg"}.get(container, container), **LENIENT_TAGS) as back:
            found = [codec_name(each) for each in back.streams]
            is_same = found == [expected] or {*found, expected} == {"mp2", "mp3"}
            return (back.streams[0].language or "").removeprefix("und") if is_same else None
    except (av.FFmpegError, ValueError):
        return None
