"""The exact quantization of JPEG pictures and Motion JPEG frames: their tables, and the levels that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.intra import recover_levels
from videodeblock.bitstream.scans import from_zigzag
from videodeblock.core.layout import Layout
from videodeblock.core.quantization import Quantization

ROUNDS_TO_NEAREST = 0.5
_START = b"\xff\xd8"
_TABLES, _SCAN = 0xDB, 0xDA
_FRAME_HEADERS = {0xC0, 0xC1, 0xC2, 0xC9, 0xCA}


class Header(NamedTuple):
    height: int
    tables: list[np.ndarray] | None
    """Each component's, or None if one is missing."""


def read_tables(data: bytes) -> list[np.ndarray] | None:
    """Each component's table, or None if the headers lack one."""
    return _read_header(data, 0, {})[0].tables


def read_headers(packet: bytes) -> list[Header]:
    """Of a Motion JPEG packet's picture, or of each of its two fields."""
    tables: dict[int, np.ndarray] = {}
    first, scan = _read_header(packet, 0, tables)
    second = packet.find(_START, scan)
    headers = [first, _read_header(packet, second, tables)[0]] if second >= 0 else [first]
    return [header for header in headers if header.height]


def _read_header(data: bytes, at: int, tables: dict[int, np.ndarray]) -> tuple[Header, int]:
    """The next picture's header, and where its scan starts. The tables that it defines join `tables`."""
    height, used = 0, b""
    at = data.find(_START, at) + 2
    while (at := data.find(b"\xff", at)) >= 0 and at + 4 <= len(data) and data[at + 1] != _SCAN:
        marker, length = data[at + 1], int.from_bytes(data[at + 2 : at + 4])
        if marker in (0x00, 0xFF):  # padding between segments
            at += 1
            continue
        segment = data[at + 4 : at + 2 + length]
        if marker in _FRAME_HEADERS:
            height, used = int.from_bytes(segment[1:3]), segment[8::3]
        while marker == _TABLES and segment and len(segment) > (size := 128 if segment[0] >> 4 else 64):
            tables[segment[0] & 15] = from_zigzag(np.frombuffer(segment, ">u2" if size > 64 else "u1", 64, 1))
            segment = segment[1 + size :]
        at += 2 + length
    return Header(height, [tables[number] for number in used] if used and tables.keys() >= set(used) else None), at


def jpeg_quantization(
    planes: Sequence[np.ndarray], layout: Layout, tables: Sequence[np.ndarray], dead_zone: float
) -> Quantization:
    """The quantization of decoded planes at their own subsampling."""
    return woven_quantization(planes, layout, [tables], dead_zone)


def woven_quantization(
    planes: Sequence[np.ndarray], layout: Layout, pictures: Sequence[Sequence[np.ndarray]], dead_zone: float
) -> Quantization:
    """The same from the tables of one picture, or of a top and a bottom field."""
    described = []
    for plane, tables, grid in zip(planes, zip(*pictures), layout.grids(*planes[0].shape)):
        index, intra = (np.indices(grid)[0] % len(tables)).astype(np.uint8), np.ones(grid, bool)
        described.append(
            recover_levels(plane, np.stack(tables), index, intra, level_shift=128, by_field=len(tables) > 1)
        )
    return Quantization("exact", tuple(described), (dead_zone, 1.0))
