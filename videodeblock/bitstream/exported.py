"""Quantization from what a decoder exports: a quantizer for each macroblock, and which ones are intra."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.intra import recover_levels, steps_only
from videodeblock.bitstream.scans import ZIGZAG
from videodeblock.core.layout import Layout
from videodeblock.core.quantization import Quantization

H263_FAMILY = frozenset(
    {"mpeg4", "h263", "h263p", "h263i", "flv", "msmpeg4v1", "msmpeg4v2", "msmpeg4", "wmv1", "wmv2", "rv10", "rv20"}
)
H264_FAMILY = frozenset({"h264", "rv30", "rv40"})

# fmt: off
_MPEG4_INTRA = np.array([
     8, 17, 18, 19, 21, 23, 25, 27,  17, 18, 19, 21, 23, 25, 27, 28,
    20, 21, 22, 23, 24, 26, 28, 30,  21, 22, 23, 24, 26, 28, 30, 32,
    22, 23, 24, 26, 28, 30, 32, 35,  23, 24, 26, 28, 30, 32, 35, 38,
    25, 26, 28, 30, 32, 35, 38, 41,  27, 28, 30, 32, 35, 38, 41, 45,
], np.float32).reshape(8, 8)
_MPEG4_INTER = np.array([
    16, 17, 18, 19, 20, 21, 22, 23,  17, 18, 19, 20, 21, 22, 23, 24,
    18, 19, 20, 21, 22, 23, 24, 25,  19, 20, 21, 22, 23, 24, 26, 27,
    20, 21, 22, 23, 25, 26, 27, 28,  21, 22, 23, 24, 26, 27, 28, 30,
    22, 23, 24, 26, 27, 28, 30, 31,  23, 24, 25, 27, 28, 30, 31, 33,
], np.float32).reshape(8, 8)
# fmt: on

_H264_CHROMA_QP = np.array(
    [*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38] + [39] * 4
)
_LAYER_START = re.compile(b"\x00\x00\x01[\x20-\x2f]")

Matrices = tuple[np.ndarray, np.ndarray]  # intra, inter


@dataclass(frozen=True)
class Macroblocks:
    """A frame's side data, one entry for each 16×16 pixels."""

    quantizers: np.ndarray
    intra: np.ndarray


def mpeg4_matrices(data: bytes, previous: Matrices | None) -> Matrices | None:
    """The matrices of the video object layer header in `data`; None with H.263-type quantization."""
    start = _LAYER_START.search(data, 0, 512)
    if start is None:
        return previous
    bits, version = Bits(data[start.end() : start.end() + 200]), 1
    bits.read(9)  # random access, object type
    if bits.read(1):
        version = bits.read(7) >> 3
    if bits.read(4) == 15:  # an explicit aspect ratio
        bits.read(16)
    if bits.read(1) and bits.read(4) & 1:  # control parameters, with those of the buffer
        bits.read(79)
    if bits.read(2):  # not rectangular
        return None
    ticks = bits.read(18) >> 1 & 0xFFFF
    if bits.read(1):
        bits.read(max((ticks - 1).bit_length(), 1))
    bits.read(31)  # size, interlacing, overlapped compensation
    if sprite := bits.read(1 if version == 1 else 2):
        bits.read(66 if sprite == 1 else 9)
    if bits.read(1):  # not 8 bits
        bits.read(8)
    if not bits.read(1):
        return None
    intra, inter = (_read_matrix(bits) if bits.read(1) else default for default in (_MPEG4_INTRA, _MPEG4_INTER))
    return intra, inter


def _read_matrix(bits: Bits) -> np.ndarray:
    """Up to 64 values; after a 0, the last one repeats."""
    matrix = np.full(64, 16, np.float32)
    for position in range(64):
        if not (value := bits.read(8)):
            break
        matrix[ZIGZAG[position:]] = value
    return matrix.reshape(8, 8)


def exported_quantization(
    codec: str, planes: Sequence[np.ndarray], layout: Layout, side: Macroblocks, matrices: Matrices | None
) -> Quantization:
    described = []
    for component, (grid, factors) in enumerate(zip(layout.grids(*planes[0].shape), layout.factors)):
        rows, columns = (
            np.minimum(np.arange(blocks) * factor // 2, size - 1)
            for blocks, factor, size in zip(grid, factors, side.intra.shape)
        )
        quantizers, intra = (values[rows][:, columns] for values in (side.quantizers, side.intra))
        if codec in H264_FAMILY:
            steps = _loop_filtered_steps(codec, component > 0)
            index = np.clip(quantizers - 6 * (layout.depth - 8), 0, len(steps) - 1).astype(np.uint8)
            described.append(steps_only(steps[:, None, None] * np.ones((8, 8), np.float32), index, intra))
        else:
            index = (np.clip(quantizers // 2, 1, 31) + 32 * intra).astype(np.uint8)
            tables = _h263_tables(codec, matrices, component > 0)
            options = {"midpoint": matrices is None, "check_dc": False}
            known = recover_levels(planes[component], tables, index, intra, **options)
            described.append(replace(known, scales=2 * np.maximum(np.arange(64) % 32, 1)))
    dead_zones = (1.0, 1.25) if matrices is None else (0.625, 1.0)
    return Quantization("quantizer", tuple(described), dead_zones, loop_filtered=codec in H264_FAMILY)


def _loop_filtered_steps(codec: str, chroma: bool) -> np.ndarray:
    """The step doubles every 6 quantizers. RealVideo's indices, exported doubled, span H.264's QP 12 to 43."""
    quantizers = np.arange(52) if codec == "h264" else 12 + np.arange(64) // 2
    return (2 ** (((_H264_CHROMA_QP[quantizers] if chroma else quantizers) - 4) / 6)).astype(np.float32)


def _h263_tables(codec: str, matrices: Matrices | None, chroma: bool) -> np.ndarray:
    """Inter tables for quantizers 0 to 31, then intra tables."""
    quantizers = np.maximum(np.arange(32), 1)
    intra, inter = (quantizers[:, None, None] * matrix / 8 for matrix in matrices or np.full((2, 8, 8), 16))
    intra[:, 0, 0] = 8
    if codec in ("mpeg4", "msmpeg4", "wmv1", "wmv2"):  # the DC step grows with the quantizer
        corners = ([4, 24, 31], [8, 18.5, 25]) if chroma else ([4, 8, 24, 31], [8, 16, 32, 46])
        intra[:, 0, 0] = np.floor(np.interp(quantizers, *corners))
    return np.concatenate([inter, intra]).astype(np.float32)
