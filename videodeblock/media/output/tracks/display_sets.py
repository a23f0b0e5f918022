"""Blu-ray's and DVB's subtitles in a picture that has been cropped. Only their places change, and not their bitmaps."""

import struct
from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream

from videodeblock.media.output.tracks.stream_copy import StreamCopy
from videodeblock.media.output.tracks.subpictures import DAMAGE, DVB_DISPLAY, MARGIN, Canvas, moved, with_data

_OBJECT, _COMPOSITION, _WINDOWS, _END = 0x15, 0x16, 0x17, 0x80  # Blu-ray's segments
_PAGE, _REGION, _DISPLAY = 0x10, 0x11, 0x14  # DVB's
_IS_FIRST = _IS_CROPPED = 0x80
_HAS_WINDOW, _SYNC = 0x08, 0x0F
_MOST_WAITING = 256  # packets, in a stream that never ends its display set


def moved_corners(corners: list[tuple[int, int]], sizes: list[tuple[int, int]], canvas: Canvas) -> list[list[int]]:
    """Each stays over the same part of the picture. Those in one half move in together, so that lines stay apart."""
    starts, extents = np.reshape(corners, (-1, 2)) - (canvas.left, canvas.top), np.reshape(sizes, (-1, 2))
    for start, extent, room in zip(starts.T, extents.T, canvas.size):
        is_far = 2 * start + extent > room
        if (over := (start + extent)[is_far].max(initial=0) - room) > 0:
            start[is_far] -= over + MARGIN
        if (under := -start[~is_far].min(initial=0)) > 0:
            start[~is_far] += under + MARGIN
    return np.maximum(np.minimum(starts, canvas.size - extents), 0).astype(int).tolist()


def _segments(data: bytearray, header: int, kind_at: int) -> Iterator[tuple[int, memoryview]]:
    """A header ends with its segment's length."""
    at = 0
    while at + header <= len(data):
        end = at + header + int.from_bytes(data[at + header - 2 : at + header])
        yield data[at + kind_at], memoryview(data)[at + header : end]
        at = end


class BlurayMover:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas, self._sizes = canvas, dict[int, tuple[int, int]]()

    def move(self, packets: list[bytearray]) -> None:
        """Of one display set. If a bitmap is larger than the picture it stays as it is, or decoders would refuse it."""
        segments = [segment for data in packets for segment in _segments(data, 3, 0)]
        for body in (body for kind, body in segments if kind == _OBJECT and body[3] & _IS_FIRST):
            self._sizes[int.from_bytes(body[:2])] = struct.unpack_from(">HH", body, 7)
        [composition] = (body for kind, body in segments if kind == _COMPOSITION)
        canvas, places = self._canvas.scaled(*struct.unpack_from(">HH", composition)), [11]
        for _ in range(composition[10]):
            places.append(places[-1] + (16 if composition[places[-1] + 3] & _IS_CROPPED else 8))
        objects = [struct.unpack_from(">HBxHH", composition, at) for at in places[:-1]]
        sizes = [self._sizes[number] for number, *_ in objects]
        if np.any(np.reshape(sizes, (-1, 2)) > canvas.size):
            return
        corners = moved_corners([(x, y) for *_, x, y in objects], sizes, canvas)
        struct.pack_into(">HH", composition, 0, *canvas.size)
        for at, corner in zip(places, corners):
            struct.pack_into(">HH", composition, at + 4, *corner)
        for body in (body for kind, body in segments if kind == _WINDOWS):
            for at in range(2, 9 * body[0], 9):  # a window only bounds what is drawn and wiped
                struct.pack_into(">HHHH", body, at, 0, 0, *canvas.size)


class BlurayCopy(StreamCopy):
    """A transport stream has a packet for each segment, and a bitmap's size comes after its place."""

    def __init__(self, output: OutputContainer, source: Stream, canvas: Canvas) -> None:
        super().__init__(output, source)
        self._mover, self._waiting = BlurayMover(canvas), list[av.Packet]()

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is not None:
            self._waiting.append(packet)
            if _END not in dict(_segments(bytearray(packet), 3, 0)) and len(self._waiting) < _MOST_WAITING:
                return
        packets, self._waiting = self._waiting, []
        contents = [bytearray(each) for each in packets]
        with suppress(*DAMAGE):
            self._mover.move(contents)
        for each, data in zip(packets, contents):
            yield from super().write(with_data(each, bytes(data)))


class DvbMover:
    """Its regions usually span the whole width, so only the height is cropped."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas, self._sizes = canvas._replace(left=0, right=0), dict[int, tuple[int, int]]()
        self._display, self._origin = DVB_DISPLAY, (0, 0)

    def move(self, packet: bytes) -> bytes:
        data, has_display = bytearray(packet), False
        segments = list(_segments(data, 6, 1))
        for kind, body in segments:
            if kind == _REGION:
                self._sizes[body[0]] = struct.unpack_from(">HH", body, 2)
            elif kind == _DISPLAY:
                width, height = struct.unpack_from(">HH", body, 1)
                self._origin = struct.unpack_from(">HxxH", body, 5) if body[0] & _HAS_WINDOW else (0, 0)
                self._display, has_display = (width + 1, height + 1), True
                body[0] &= ~_HAS_WINDOW
                struct.pack_into(">H", body, 3, self._canvas.scaled(*self._display).size[1] - 1)
        canvas, pages = self._canvas.scaled(*self._display), [body for kind, body in segments if kind == _PAGE]
        for body in pages:
            regions = list(struct.iter_unpack(">BxHH", body[2:]))
            corners = [(x + self._origin[0], y + self._origin[1]) for _, x, y in regions]
            sizes = [self._sizes.get(number, (0, 0)) for number, *_ in regions]
            for at, corner in enumerate(moved_corners(corners, sizes, canvas)):
                struct.pack_into(">HH", body, 4 + 6 * at, *corner)
        if has_display or not pages:
            return bytes(data)
        width, height = canvas.size
        return struct.pack(">BB2sHBHH", _SYNC, _DISPLAY, packet[2:4], 5, 0x07, width - 1, height - 1) + data


class DvbCopy(StreamCopy):
    def __init__(self, output: OutputContainer, source: Stream, canvas: Canvas) -> None:
        super().__init__(output, source)
        self._mover = DvbMover(canvas)

    def write(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        return super().write(moved(packet, self._mover.move))


CROPPED_COPIES = {"hdmv_pgs_subtitle": BlurayCopy, "dvb_subtitle": DvbCopy}
