"""Which tracks the user wants, and in what codec."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from videodeblock.core.errors import UsageError
from videodeblock.media.output.tracks.labels import UNDETERMINED, Labels, parse_language

SOUND_ENCODERS = {"aac": "aac", "opus": "libopus", "ac3": "ac3", "flac": "flac"}
_MACROLANGUAGES: dict[str | None, str] = {"nb": "no", "nn": "no", "cmn": "zh", "yue": "zh"}
Wanted = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class TrackChoice:
    audio: Wanted = None
    """`all`, `none`, or languages and stream numbers, such as `en,fra,3`."""
    subtitles: Wanted = None
    audio_codec: str | None = None
    is_for_devices: bool = False
    """Sound has at most 48 kHz, and subtitles are text."""
    channels: int | None = None
    """The most that a sound track may have."""

    def __post_init__(self) -> None:
        for option, wanted in (("--audio", self.audio), ("--subtitles", self.subtitles)):
            words = _words(wanted)
            if not words or (len(words) > 1 and {"all", "none"} & {*words}):
                raise UsageError(f"{option} takes all, none, or languages and stream numbers such as en,fra,3")
        if self.codec not in (None, *SOUND_ENCODERS):
            raise UsageError(f"unknown audio codec {self.audio_codec!r}: use copy, {', '.join(SOUND_ENCODERS)}")

    @property
    def codec(self) -> str | None:
        """None to copy."""
        name = (self.audio_codec or "copy").strip().lower().replace("-", "")
        return None if name == "copy" else name

    def listed(self, kind: str, offered: Mapping[int, Labels]) -> list[int] | None:
        """The numbers of the chosen `audio` or `subtitle` streams, in the order given. None if all are wanted."""
        words = _words(self.audio if kind == "audio" else self.subtitles)
        if words in (["all"], ["none"]):
            return None if words == ["all"] else []
        chosen = []
        for word in words:
            if not (matches := _matches(word, offered)):
                there = ", ".join(f"{number} ({labels.language})" for number, labels in offered.items()) or "none"
                raise UsageError(f"there is no {kind} track {word!r}; those there are: {there}")
            chosen += matches
        return list(dict.fromkeys(chosen))


def _words(wanted: Wanted) -> list[str]:
    text = "all" if wanted is None else str(wanted) if isinstance(wanted, str | int) else ",".join(map(str, wanted))
    return re.findall(r"[^\s,;+]+", text.lower())


def _matches(word: str, offered: Mapping[int, Labels]) -> list[int]:
    """`pt` takes every Portuguese track. `pt-BR` takes the Brazilian ones, or else those of no stated region."""
    if word.isdecimal():
        return [number for number in offered if str(number) == (word.lstrip("0") or "0")]
    codes = [(number, code) for number, labels in offered.items() for code in labels.language.lower().split(",")]
    wanted = parse_language(word)
    if wanted is None or word == UNDETERMINED:
        return [number for number, code in codes if code == word]
    same = [
        (number, own)
        for number, code in codes
        if (own := parse_language(code)) and wanted.language in (own.language, _MACROLANGUAGES.get(own.language))
    ]
    exact = [
        number
        for number, own in same
        if wanted.territory in (None, own.territory) and wanted.script in (None, own.script)
    ]
    return exact or [number for number, own in same if not (own.territory or own.script)]
