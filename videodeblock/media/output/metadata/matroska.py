"""The parts of a Matroska header that PyAV cannot reach: display size, crop, projection, regions and editions.

The muxer is given fillers, in the video's name and in a chapter's title. Once the header is final their bytes
are traded for the missing elements, which leaves all offsets as they are.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import av
from av.stream import Stream

from videodeblock.media.output.metadata import ebml

_ENTRY, _TYPE, _CODEC, _NAME, _LANGUAGE, _VIDEO = 0xAE, 0x83, 0x86, 0x536E, 0x22B59D, 0xE0
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT, _STEREO_MODE = 0x54B0, 0x54BA, 0x54B2, 0x53B8
_CROPS = 0x54BB, 0x54AA, 0x54CC, 0x54DD  # top, bottom, left, right
_PROJECTION, _PROJECTION_TYPE = 0x7670, 0x7671
_EDITION, _ORDERED, _ATOM, _DISPLAY, _TIMES, _CHAPTER_TRACK = 0x45B9, 0x45DD, 0xB6, 0x80, (0x91, 0x92), 0x8F

_KNOWN_TYPES = (1, 2, 0x11, 0x21)  # of the tracks that FFmpeg makes streams of
_ASPECT_RATIO_UNIT = 3
# For each stereo mode that packs two views into a frame: how many lie side by side, and how many one above the other.
_VIEWS = {**dict.fromkeys((1, 8, 9, 11), (2, 1)), **dict.fromkeys((2, 3, 6, 7), (1, 2))}
_DEEPEST_CHAPTER = 16


@dataclass(frozen=True)
class Presentation:
    """What a container says about showing its video, beyond aspect and rotation."""

    crop: tuple[int, ...] = (0, 0, 0, 0)
    stereo_mode: int = 0
    projection: bytes = b""
    """Of a 360° video."""

    @classmethod
    def of_stream(cls, stream: Stream) -> "Presentation":
        """PyAV does not show these, but hands them on to a copy of the stream, whose header is then read."""
        buffer = io.BytesIO()
        try:
            with av.open(buffer, "w", "matroska") as output:
                output.add_stream_from_template(stream, opaque=True).metadata.update(stream.metadata)
                output.start_encoding()
        except (av.FFmpegError, ValueError):
            return cls()
        _, tracks = ebml.section(lambda at, size: buffer.getvalue()[at : at + size], ebml.TRACKS)
        video = ebml.child(ebml.child(tracks, _ENTRY), _VIDEO)
        projection = ebml.child(video, _PROJECTION)
        return cls(
            tuple(int.from_bytes(ebml.child(video, side)) for side in _CROPS),
            int.from_bytes(ebml.child(video, _STEREO_MODE)),
            projection if any(ebml.child(projection, _PROJECTION_TYPE)) else b"",  # a flat one is only a rotation
        )

    def elements(self, width: int, height: int, aspect: Fraction | None, in_pixels: bool) -> dict[int, bytes | int]:
        """For the video's header. `aspect` is the SAR. WebM allows a display size only `in_pixels`."""
        elements: dict[int, bytes | int] = {side: size for side, size in zip(_CROPS, self.crop) if size}
        if aspect or elements or self.stereo_mode:
            across, down = _VIEWS.get(self.stereo_mode, (1, 1))
            shown = Fraction(width - sum(self.crop[2:]), across) * (aspect or 1)
            lines = Fraction(height - sum(self.crop[:2]), down)
            if in_pixels or shown.denominator == lines.denominator == 1:
                elements |= {_DISPLAY_WIDTH: round(shown), _DISPLAY_HEIGHT: round(lines), _DISPLAY_UNIT: 0}
            else:
                ratio = (shown / lines).limit_denominator(1 << 20).as_integer_ratio()
                elements |= {_DISPLAY_WIDTH: ratio[0], _DISPLAY_HEIGHT: ratio[1], _DISPLAY_UNIT: _ASPECT_RATIO_UNIT}
        more: dict[int, bytes | int] = {_STEREO_MODE: self.stereo_mode, _PROJECTION: self.projection}
        return elements | {name: value for name, value in more.items() if value}


def read_languages(read: ebml.Read) -> dict[int, str]:
    """The BCP 47 tags, by stream number."""
    entries = [
        entry
        for name, entry in ebml.children(ebml.section(read, ebml.TRACKS)[1])
        if name == _ENTRY and int.from_bytes(ebml.child(entry, _TYPE)) in _KNOWN_TYPES and ebml.child(entry, _CODEC)
    ]
    tags = (ebml.child(entry, _LANGUAGE).rstrip(b"\0").decode("ascii", "ignore") for entry in entries)
    return {number: tag for number, tag in enumerate(tags) if tag}


def read_editions(read: ebml.Read) -> bytes:
    """The chapters, if they are more than the one flat list, in one language, that FFmpeg reads."""
    chapters = ebml.section(read, ebml.CHAPTERS)[1]
    editions = [body for name, body in ebml.children(chapters) if name == _EDITION]
    atoms = [[name for name, _ in ebml.children(atom)] for each in editions for atom in _atoms(each)]
    is_ordered = any(any(ebml.child(edition, _ORDERED)) for edition in editions)
    is_rich = len(editions) > 1 or is_ordered or any(_ATOM in atom or atom.count(_DISPLAY) > 1 for atom in atoms)
    return b"".join(ebml.element(_EDITION, edition) for edition in editions) if is_rich else b""


def _atoms(edition: bytes) -> Iterator[bytes]:
    return (body for name, body in ebml.children(edition) if name == _ATOM)


def shift_editions(body: bytes, seconds: Fraction, depth: int = 0) -> bytes:
    """Their ties to tracks are cut, since those get new ids."""
    shifted = []
    for name, value in ebml.children(body):
        if name in _TIMES:
            shifted.append(ebml.element(name, max(int.from_bytes(value[:8]) + round(seconds * 10**9), 0)))
        elif name != _CHAPTER_TRACK:
            is_parent = name in (_EDITION, _ATOM) and depth < _DEEPEST_CHAPTER
            shifted.append(ebml.element(name, shift_editions(value, seconds, depth + 1) if is_parent else value))
    return b"".join(shifted)


@dataclass(frozen=True)
class Amendment:
    """What is put into a finished file, which must have been written without CRC elements."""

    video: Mapping[int, bytes | int]
    languages: Mapping[int, str]
    """By the output's stream number."""
    editions: bytes

    @property
    def name_filler(self) -> str:
        sizes = [len(ebml.element(*item)) for item in self.video.items()]
        sizes += [len(tag) + 8 for tag in self.languages.values()]
        return "~" * (sum(sizes) + 2 * ebml.VOID_HEAD) if sizes else ""

    @property
    def chapter_filler(self) -> str:
        return "~" * len(self.editions)

    def apply(self, file: BinaryIO) -> None:
        def read(at: int, size: int) -> bytes:
            file.seek(at)
            return file.read(size)

        for name, is_wanted in ((ebml.TRACKS, self.name_filler), (ebml.CHAPTERS, self.editions)):
            if is_wanted:
                start, old = ebml.section(read, name)
                file.seek(start)
                file.write(ebml.padded(self._tracks(old) if name == ebml.TRACKS else self.editions, len(old)))

    def _tracks(self, old: bytes) -> bytes:
        entries = [body for name, body in ebml.children(old) if name == _ENTRY]
        return b"".join(ebml.element(_ENTRY, self._entry(number, body)) for number, body in enumerate(entries))

    def _entry(self, number: int, old: bytes) -> bytes:
        parts: list[tuple[int, bytes | int]] = []
        for name, body in ebml.children(old):
            if number == 0 and name == _NAME and not (body := body.removesuffix(self.name_filler.encode())):
                continue
            if number == 0 and name == _VIDEO:
                body = b"".join(ebml.element(*item) for item in {**dict(ebml.children(body)), **self.video}.items())
            parts.append((name, body))
        if number in self.languages:
            parts.append((_LANGUAGE, self.languages[number].encode()))
        return b"".join(ebml.element(*part) for part in parts)
