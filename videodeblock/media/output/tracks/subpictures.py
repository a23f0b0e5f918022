"""DVD subtitles: their palette, and their place in a picture that has been cropped."""

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.input.demuxer import codec_name
from videodeblock.media.output.tracks.stream_copy import StreamCopy

# White on black for the indices that most discs use.
_USUAL_PALETTE = (0x000000, 0xFFFFFF, 0x000000, 0x808080) * 4
_SIZE = re.compile(rb"size: *(\d+)x(\d+)")
_DELAYS_A_SECOND = 90_000 / 1024
_STOP, _CONTRAST, _AREA, _FIELDS, _CHANGES, _END = 2, 4, 5, 6, 7, 0xFF
_ARGUMENT_BYTES = {0: 0, 1: 0, 2: 0, 3: 2, _CONTRAST: 2, _AREA: 6, _FIELDS: 4}
MARGIN = 8  # pixels between a subtitle that is moved and the picture's edge
DVB_DISPLAY = 720, 576  # unless the stream defines another
DAMAGE = IndexError, KeyError, ValueError, struct.error


class Canvas(NamedTuple):
    """The source's picture, and what is cropped from each side."""

    width: int
    height: int
    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0

    @property
    def is_cropped(self) -> bool:
        return any(self[2:])

    @property
    def size(self) -> tuple[int, int]:
        return self.width - self.left - self.right, self.height - self.top - self.bottom

    def scaled(self, width: int, height: int) -> "Canvas":
        down = (round(side * height / self.height) for side in (self.top, self.bottom))
        return Canvas(width, height, *down, *(round(side * width / self.width) for side in (self.left, self.right)))


def dvd_header(source: Stream, palette: Sequence[int]) -> bytes:
    colours = ", ".join(f"{colour:06x}" for colour in palette or _USUAL_PALETTE)
    return source.codec_context.extradata or f"palette: {colours}\n".encode()


def stated_canvas(source: Stream, width: int, height: int) -> tuple[int, int]:
    """For video of this size. On a DVD it is 720 wide and of full height, whatever size the video has."""
    if stated := _SIZE.search(source.codec_context.extradata or b""):
        return int(stated[1]), int(stated[2])
    if codec_name(source) == "dvb_subtitle":
        return DVB_DISPLAY
    is_dvd = codec_name(source) == "dvd_subtitle" and width in (352, 704, 720) and height in (240, 288, 480, 576)
    return (720, height * (1 + (height < 480))) if is_dvd else (width, height)


def rest_after(unit: bytes, seconds: float) -> bytes | None:
    """What is left of a subtitle after so long, if it still shows then."""
    sequences, commands = _commands(unit, int.from_bytes(unit[2:4]))
    rest, passed = bytearray(unit), round(seconds * _DELAYS_A_SECOND)
    for at, end in pairwise([*sequences, len(unit)]):
        delay = int.from_bytes(unit[at : at + 2]) - passed
        if delay <= 0 and any(name == _STOP and at < place <= end for name, place in commands):
            return None
        rest[at : at + 2] = max(delay, 0).to_bytes(2)
    return bytes(rest)


class SubpictureCopy(StreamCopy):
    """Players stretch the subtitles' canvas over the picture, so it is cropped alike."""

    def __init__(self, output: OutputContainer, source: Stream, canvas: Canvas, palette: Sequence[int]) -> None:
        super().__init__(output, source)
        header, self._canvas = dvd_header(source, palette), canvas.scaled(*stated_canvas(source, *canvas[:2]))
        size = b"size: %dx%d" % self._canvas.size
        self.stream.codec_context.extradata = _SIZE.sub(size, header) if _SIZE.search(header) else size + b"\n" + header

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        return super().write(
            moved(packet, partial(move_into, canvas=self._canvas)) if self._canvas.is_cropped else packet
        )


def moved(packet: av.Packet | None, move: Callable[[bytes], bytes]) -> av.Packet | None:
    """A damaged one stays as it is."""
    with suppress(*DAMAGE):
        return None if packet is None else with_data(packet, move(bytes(packet)))
    return packet


def with_data(packet: av.Packet, data: bytes) -> av.Packet:
    other = av.Packet(data)
    other.pts, other.duration, other.time_base = packet.pts, packet.duration or 0, packet.time_base
    other.is_keyframe = True
    return other


def move_into(unit: bytes, canvas: Canvas) -> bytes:
    """A subtitle stays over the same part of the picture, or is moved in as far as it lay outside."""
    control = int.from_bytes(unit[2:4])
    sequences, commands = _commands(unit, control)
    [area], [fields] = ([at for name, at in commands if name == wanted] for wanted in (_AREA, _FIELDS))
    left, right, top, bottom = (int.from_bytes(unit[area : area + 6]) >> shift & 0xFFF for shift in (36, 24, 12, 0))
    pixels = np.empty((bottom - top + 1, right - left + 1), np.uint8)
    for parity, start in enumerate(struct.unpack_from(">HH", unit, fields)):
        _decode(unit[start:control].hex(), pixels[parity::2])

    contrasts = [int.from_bytes(unit[at : at + 2]) for name, at in commands if name == _CONTRAST]
    shows = np.array([any(each >> 4 * colour & 15 for each in contrasts) for colour in range(4)])[pixels]
    width, height = canvas.size
    rows, top = _fit(shows.max(axis=1), top - canvas.top, height)
    columns, left = _fit(shows.max(axis=0), left - canvas.left, width)
    even, odd = (_encode(pixels[np.ix_(rows[parity::2], columns)]) for parity in (0, 1))

    shift = 4 + len(even) + len(odd) - control
    rest = bytearray(unit)
    box = left << 36 | left + len(columns) - 1 << 24 | top << 12 | top + len(rows) - 1
    rest[area : area + 6] = box.to_bytes(6)
    struct.pack_into(">HH", rest, fields, 4, 4 + len(even))
    for at in sequences:
        struct.pack_into(">H", rest, at + 2, int.from_bytes(unit[at + 2 : at + 4]) + shift)
    return struct.pack(">HH", len(unit) + shift, control + shift) + even + odd + rest[control:]


def _commands(unit: bytes, at: int) -> tuple[list[int], list[tuple[int, int]]]:
    """Where each control sequence starts, and each command with the place of its argument."""
    sequences, commands = [-1], []
    while at > sequences[-1]:
        sequences.append(at)
        place = at + 4
        while (name := unit[place]) != _END:
            commands.append((name, place + 1))
            place += 1 + (int.from_bytes(unit[place + 1 : place + 3]) if name == _CHANGES else _ARGUMENT_BYTES[name])
        at = int.from_bytes(unit[at + 2 : at + 4])
    return sequences[1:], commands


def _fit(shows: np.ndarray, start: int, room: int) -> tuple[np.ndarray, int]:
    """Which rows or columns to keep, and where the first goes. Too many lose those of their widest gap."""
    shown = np.flatnonzero(shows)
    first, last = (int(shown[0]), int(shown[-1])) if shown.size else (0, 0)
    kept = np.arange(max(first - 1, 0), min(last + 2, len(shows)))  # with a clear rim, which scalers need
    if (excess := len(kept) - room) > 0 and shown.size > 1:
        gap = int(np.diff(shown).argmax())
        after = int(shown[gap]) + 1
        kept = kept[(kept < after) | (kept >= min(after + excess, shown[gap + 1]))]
    kept, start = kept[:room], start + int(kept[0])
    spare = room - len(kept)
    margin = min(MARGIN, spare // 2)
    return kept, margin if start < 0 else spare - margin if start > spare else start


def _decode(nibbles: str, lines: np.ndarray) -> None:
    """A run is a length and two bits of colour, in one to four nibbles. No length means the rest of the line."""
    at = 0
    for line in lines:
        column = 0
        while column < len(line):
            size = next((size for size in (1, 2, 3) if int(nibbles[at : at + size], 16) >= 4**size), 4)
            length, colour = divmod(int(nibbles[at : at + size], 16), 4)
            length, at = length or len(line), at + size
            line[column : column + length] = colour
            column += length
        at += at % 2


def _encode(lines: np.ndarray) -> bytes:
    coded = []
    for line in lines.tolist():
        nibbles = ""
        for colour, run in groupby(line):
            length = len(list(run))
            for part in [255] * (length // 255) + [length % 255] * (length % 255 > 0):
                nibbles += f"{4 * part + colour:0{(part.bit_length() + 1) // 2}x}"
        coded.append(nibbles + "0" * (len(nibbles) % 2))
    return bytes.fromhex("".join(coded))
