"""Converts text subtitles to the kind that a container holds."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer
from av.subtitles.subtitle import SubtitleSet

from videodeblock.media.input.demuxer import as_fraction

TEXT_CODECS = ("subrip", "ass", "ssa", "webvtt", "mov_text", "text")
TEXT_ENCODERS = {"matroska": "subrip", "webm": "webvtt", "mp4": "mov_text", "mov": "mov_text", "nut": "text"}

_MILLISECOND = Fraction(1, 1000)
_USUAL_LENGTH = 4000  # of a cue that states none
_MOST_AT_ONCE = 16
_TEXT_FIELD = 8  # of an ASS event
# With the source's own styles, SubRip would get a font tag on every line, and MP4 a size meant for another canvas.
_PLAIN_STYLE = b"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, Alignment
Style: Default,Arial,16,&Hffffff,2

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""


class _Cue(NamedTuple):
    end: int
    text: bytes


class TextConverter:
    """MP4 shows one cue at a time, so those that overlap are cut into stretches, each with all that shows then."""

    def __init__(self, output: OutputContainer, source: Any, encoder: str) -> None:
        self._decoder = source.codec_context
        stream: Any = output.add_stream(encoder)
        self.stream, self._encoder = stream, stream.codec_context
        stream.time_base = self._encoder.time_base = _MILLISECOND
        self._encoder.subtitle_header = _PLAIN_STYLE
        self._one_at_a_time = encoder == "mov_text"
        self._showing: list[_Cue] = []
        self._time = self.lost = 0

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is None:
            yield from self._show_until(max((cue.end for cue in self._showing), default=0))
        elif text := self._decode(packet):
            unit = as_fraction(packet.time_base) / _MILLISECOND
            start = max(round((packet.pts or 0) * unit), self._time)
            yield from self._show_until(start)
            self._time, cue = start, _Cue(start + (round((packet.duration or 0) * unit) or _USUAL_LENGTH), text)
            if self._one_at_a_time:
                self._showing.append(cue)
            else:
                yield self._encode(*cue)

    def _decode(self, packet: av.Packet) -> bytes:
        try:
            events = [event.ass.split(b",", _TEXT_FIELD)[-1] for event in self._decoder.decode(packet)]
        except av.FFmpegError:  # such as text that is not UTF-8
            events, self.lost = [], self.lost + 1
        return rb"\N".join(event for event in events if event.strip() and rb"\p1" not in event)  # no drawings

    def _show_until(self, time: int) -> Iterator[av.Packet]:
        while self._showing and self._time < time:
            end = min(time, *(cue.end for cue in self._showing))
            yield self._encode(end, rb"{\r}\N".join(dict.fromkeys(cue.text for cue in self._showing[:_MOST_AT_ONCE])))
            self._time, self._showing = end, [cue for cue in self._showing if cue.end > end]

    def _encode(self, end: int, text: bytes) -> av.Packet:
        cue = SubtitleSet.create(b"0,0,Default,,0,0,0,," + text, 0, end - self._time, self._time)
        packet = self._encoder.encode_subtitle(cue)
        packet.time_base, packet.stream, packet.is_keyframe = _MILLISECOND, self.stream, True
        return packet
