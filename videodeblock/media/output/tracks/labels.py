"""A track's language, title and flags."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from av.stream import Disposition, Stream

from videodeblock.media.input.demuxer import Demuxer
from videodeblock.media.input.dvd import Track
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.metadata.matroska import read_languages

if TYPE_CHECKING:
    from langcodes import Language

UNDETERMINED = "und"
_STALE = ("BPS", "DURATION", "NUMBER_OF_", "_STATISTICS", "ENCODER", "VENDOR_ID")  # what muxers and encoders wrote


@dataclass(frozen=True)
class Labels:
    tags: dict[str, str]
    disposition: Disposition
    language: str = UNDETERMINED
    """In full, such as `pt-BR`. Its tag has only three letters."""

    @classmethod
    def of_stream(cls, stream: Stream, language: str | None = None) -> "Labels":
        tags = {key: value for key, value in stream.metadata.items() if not key.upper().startswith(_STALE)}
        return cls(tags, stream.disposition, language or stream.language or UNDETERMINED)

    @classmethod
    def of_disc(cls, track: Track) -> "Labels":
        flags = {
            Disposition.forced: track.forced,
            Disposition.comment: track.commentary,
            Disposition.hearing_impaired: track.hearing_impaired,
            Disposition.visual_impaired: track.visual_impaired,
        }
        disposition = Disposition(sum(flag for flag, is_set in flags.items() if is_set))
        if known := parse_language(track.language or ""):
            return cls({"language": known.to_alpha3("B")}, disposition, track.language or UNDETERMINED)
        return cls({}, disposition)

    @property
    def is_regional(self) -> bool:
        """Whether three letters are too few for its language."""
        known = parse_language(self.language)
        return known is not None and "-" in self.language and bool(known.territory or known.script or known.variants)

    @property
    def is_forced(self) -> bool:
        return bool(self.disposition & Disposition.forced)

    @property
    def is_default(self) -> bool:
        return bool(self.disposition & Disposition.default)

    @property
    def is_switched_on(self) -> bool:
        return self.is_default or self.is_forced

    def as_default(self, is_default: bool) -> "Labels":
        others = self.disposition & ~Disposition.default
        return replace(self, disposition=others | Disposition.default if is_default else others)

    def spellings(self, container: str) -> list["Labels"]:
        """With each three-letter code of its language. Matroska wants `ger`, MP4 `deu`, and QuickTime a mixture."""
        known = parse_language(self.tags.get("language", ""))
        if known is None or known.language is None:
            return [self]
        codes = [known.to_alpha3(variant) for variant in ("TB" if container == "mp4" else "BT")]
        own = [self.tags["language"]] if self.tags["language"] in codes else []
        return [replace(self, tags=self.tags | {"language": code}) for code in dict.fromkeys([*own, *codes])]

    def apply(self, stream: Stream) -> None:
        stream.metadata.update(self.tags)
        stream.disposition = self.disposition


def offered_tracks(source: VideoInput, demuxer: Demuxer, kind: str) -> dict[int, Labels]:
    """The `audio` or `subtitle` streams of the video's own title or programme."""
    streams, title = [each for each in demuxer.container.streams if each.type == kind], source.title
    if title:
        tracks = title.audio if kind == "audio" else title.subtitles
        return {each.index: Labels.of_disc(track) for track in tracks for each in streams if each.id == track.id}
    languages = read_languages(source.source.read) if demuxer.format.startswith("matroska") else {}
    own = (each for each in streams if not source.is_foreign(each))
    return {each.index: Labels.of_stream(each, languages.get(each.index)) for each in own}


def parse_language(code: str) -> "Language | None":
    """From any part of ISO 639, in any case, and with a region or a script."""
    if not code or code == UNDETERMINED:
        return None
    from langcodes import Language  # slow to import, and many files have no languages

    try:
        language = Language.get(code)
        language.to_alpha3()
    except (ValueError, LookupError):
        return None
    return language if language.language else None
