"""The exact quantization of JPEG pictures and Motion JPEG frames: their tables, and the levels that follow."""

from collections.abc import Sequence

import numpy as np

from videodeblock.bitstream.intra import recover_levels
from videodeblock.bitstream.scans import from_zigzag
from videodeblock.core.layout import Layout
from videodeblock.core.quantization import Quantization

ROUNDS_TO_NEAREST = 0.5
_TABLES, _SCAN = 0xDB, 0xDA
_FRAME_HEADERS = {0xC0, 0xC1, 0xC2, 0xC9, 0xCA}


def read_tables(data: bytes) -> list[np.ndarray] | None:
    """Each component's table, or None if the headers lack one."""
    tables: dict[int, np.ndarray] = {}
    used = b""
    at = data.find(b"\xff\xd8") + 2
    while (at := data.find(b"\xff", at)) >= 0 and at + 4 <= len(data) and data[at + 1] != _SCAN:
        marker, length = data[at + 1], int.from_bytes(data[at + 2 : at + 4])
        if marker in (0x00, 0xFF):  # padding between segments
            at += 1
            continue
        segment = data[at + 4 : at + 2 + length]
        if marker in _FRAME_HEADERS:
            used = segment[8::3]
        while marker == _TABLES and segment and len(segment) > (size := 128 if segment[0] >> 4 else 64):
            tables[segment[0] & 15] = from_zigzag(np.frombuffer(segment, ">u2" if size > 64 else "u1", 64, 1))
            segment = segment[1 + size :]
        at += 2 + length
    return [tables[number] for number in used] if used and tables.keys() >= set(used) else None


def jpeg_quantization(
    planes: Sequence[np.ndarray], layout: Layout, tables: Sequence[np.ndarray], dead_zone: float
) -> Quantization:
    """The quantization of decoded planes at their own subsampling."""
    described = [
        recover_levels(plane, table[None], np.zeros(grid, np.uint8), np.ones(grid, bool), level_shift=128)
        for plane, table, grid in zip(planes, tables, layout.grids(*planes[0].shape))
    ]
    return Quantization("exact", tuple(described), (dead_zone, 1.0))
