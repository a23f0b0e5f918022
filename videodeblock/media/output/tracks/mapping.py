"""Decides, before any work is done, what becomes of each track. A trial run of the muxer has the last word."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from videodeblock.core.errors import UsageError
from videodeblock.media.input.demuxer import LENIENT_TAGS, Demuxer, as_fraction, codec_name
from videodeblock.media.input.video_input import VideoInput, has_parameters
from videodeblock.media.output.containers import BROADCAST, MATROSKA, QUICKTIME
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.tracks.labels import Labels, offered_tracks, parse_language
from videodeblock.media.output.tracks.stream_copy import TrackWriter
from videodeblock.media.output.tracks.subpictures import Canvas
from videodeblock.media.output.tracks.survey import Survey, survey_tracks
from videodeblock.media.output.tracks.text import TEXT_CODECS
from videodeblock.media.output.tracks.timing import Cut, track_packets
from videodeblock.media.output.tracks.ways import MakeWriter, Ways

_SWITCHED_ON = Disposition.default | Disposition.forced
_LONGEST_PRIMING = Fraction(1, 5)
_KINDS = ("audio", "subtitle")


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
    resumes: Sequence[float] = ()
    """When a copied track goes on after each of its pauses."""

    def add_to(self, output: OutputContainer, source: Stream) -> TrackWriter:
        writer = self.make_writer(output, source)
        self.labels.apply(writer.stream)
        return writer


class TrackMapper:
    def __init__(self, source: VideoInput, demuxer: Demuxer, container: str, canvas: Canvas, is_for_work: bool) -> None:
        self._source, self._demuxer, self._container = source, demuxer, container
        self._ways, self.notes = Ways(source, demuxer.format, container, canvas, is_for_work), list[str]()

    def map_tracks(self, choice: TrackChoice, cut: Cut, burnt: int | None) -> list[MappedTrack]:
        """Sound and subtitles, in the output's order. `burnt` is drawn into the picture."""
        streams, chosen = self._demuxer.container.streams, dict[int, Labels]()
        for kind in _KINDS:
            chosen |= self._choose(kind, choice)
        if burnt is not None and burnt in chosen:  # or it would show twice
            chosen[burnt] = replace(chosen[burnt], disposition=chosen[burnt].disposition & ~_SWITCHED_ON)
        for stream in streams.subtitles if choice.is_for_devices else ():
            is_dropped = codec_name(stream) not in TEXT_CODECS and chosen.pop(stream.index, None) is not None
            if is_dropped and stream.index != burnt:
                self._leave_out(stream, "it is made of pictures, and devices show only text; --burn draws it in")
        packets = track_packets(self._source, self._demuxer, chosen, cut)
        surveys = survey_tracks((streams[number] for number in chosen), packets)
        order = [*chosen]
        if choice.audio is None and choice.subtitles is None and not self._source.title:
            order.sort()
        mapped = (self._map(streams[number], chosen[number], surveys[number], choice) for number in order)
        tracks = [track for track in mapped if track]
        sounds = [track for track in tracks if track.kind == "audio"]
        if self._container in QUICKTIME and sounds:  # whose players would mix all that are switched on
            heard = next((track for track in sounds if track.labels.is_default), sounds[0])
            return [
                replace(each, labels=each.labels.as_default(each is heard)) if each in sounds else each
                for each in tracks
            ]
        return tracks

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

    def _choose(self, kind: str, choice: TrackChoice) -> dict[int, Labels]:
        streams, title = [each for each in self._demuxer.container.streams if each.type == kind], self._source.title
        offered = offered_tracks(self._source, self._demuxer, kind)
        listed = choice.listed(kind, offered)
        if listed is None:
            for stream in streams:  # a 16:9 title has its subtitles in other shapes too
                if stream.index not in offered and not (title and kind == "subtitle" and title.aspect > 1.5):
                    self._leave_out(stream, "the title does not use it" if title else "it belongs to another programme")
        numbers = [*offered] if listed is None else listed
        if kind == "audio" and (title or listed):
            return {number: offered[number].as_default(number == numbers[0]) for number in numbers}
        return {number: offered[number] for number in numbers}

    def _map(self, stream: Stream, labels: Labels, survey: Survey, choice: TrackChoice) -> MappedTrack | None:
        if stream.codec_context is None:
            self._leave_out(stream, "no output format here holds it; keep the original, or extract it with FFmpeg")
            return None
        if not has_parameters(stream):
            self._leave_out(stream, "it is announced, but holds no sound")
            return None
        if not survey.packets and self._container in QUICKTIME:  # whose muxer drops an empty track
            self._leave_out(stream, "it is empty here")
            return None
        if stream.type == "subtitle" and survey.is_not_utf8 and not self._ways.copies_text(stream):
            raise UsageError(
                f"the subtitles of stream {stream.index} are not UTF-8, so they cannot be converted: "
                "write an .mkv file, or leave them out with --subtitles"
            )
        ways = (
            self._ways.of_sound(stream, survey, choice) if stream.type == "audio" else self._ways.of_subtitles(stream)
        )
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
                return replace(
                    tried,
                    start=self._start(stream, survey, is_copy),
                    copied=copied,
                    named_losses=named,
                    resumes=survey.resumes * is_copy,
                )
        if choice.codec and stream.type == "audio":
            raise UsageError(f"stream {stream.index} cannot be written as {choice.codec} to this kind of file")
        advice = "Matroska cannot hold it; extract it with FFmpeg"
        self._leave_out(stream, advice if self._container == "matroska" else "write an .mkv file to keep it")
        return None

    def _start(self, stream: Stream, survey: Survey, is_copy: bool) -> Fraction | None:
        """The encoder's priming lies before it, unless it is copied from behind an edit list to a file with none."""
        start, stated = survey.time("start"), (stream.start_time or 0) * as_fraction(stream.time_base)
        if self._demuxer.format.startswith("mov") and self._container not in QUICKTIME:
            return survey.time("priming") if is_copy else start
        return stated if start is not None and start < stated < start + _LONGEST_PRIMING else start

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
