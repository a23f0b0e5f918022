"""Quantization from what a decoder exports: a quantizer for each macroblock, and which ones are intra."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.bitstream.intra import recover_levels, steps_only
from videodeblock.bitstream.loop_filtered.steps import DEAD_ZONES
from videodeblock.bitstream.mpeg4.quantizer import Quantizer
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import Quantization

_H264_CHROMA_QP = np.array(
    [*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38] + [39] * 4
)


@dataclass(frozen=True)
class Macroblocks:
    """A frame's side data, one entry for each 16×16 pixels."""

    quantizers: np.ndarray
    intra: np.ndarray
    offsets: tuple[int, ...] = (0, 0, 0)
    """What H.264 adds to the quantizer in each plane."""


def h263_quantization(frame: Frame, side: Macroblocks, kind: Quantizer, on_lattice: bool) -> Quantization:
    """For H.263 and its descendants. `on_lattice`: nothing but their own levels makes the pixels of intra blocks."""
    described = []
    for component, (quantizers, intra) in enumerate(_by_block(frame, side)):
        index = (np.clip(quantizers // 2, 1, 31) + 32 * intra).astype(np.uint8)
        steps = kind.steps(chroma=component > 0)
        if on_lattice and not (kind.loop_filtered or kind.advanced_intra):
            known = recover_levels(frame.planes[component], steps.tables, index, intra, midpoint=not kind.matrices)
        else:
            known = steps_only(steps.tables, index, intra)
        described.append(replace(known, scales=steps.scales, slack=steps.slack))
    return Quantization("quantizer", tuple(described), kind.dead_zones, kind.loop_filtered)


def h264_quantization(frame: Frame, side: Macroblocks, real_video: bool) -> Quantization:
    """The step doubles every 6 quantizers. RealVideo's indices, exported doubled, span H.264's QP 12 to 43."""
    described, luma = [], 12 + np.arange(64) // 2 if real_video else np.arange(52)
    for component, (quantizers, intra) in enumerate(_by_block(frame, side)):
        own = _H264_CHROMA_QP[np.clip(luma + side.offsets[component], 0, 51)] if component else luma
        tables = (2 ** ((own[:, None, None] - 4) / 6) * np.ones((8, 8))).astype(np.float32)
        index = np.clip(quantizers - 6 * (frame.layout.depth - 8), 0, len(tables) - 1).astype(np.uint8)
        described.append(steps_only(tables, index, intra))
    return Quantization("quantizer", tuple(described), DEAD_ZONES, loop_filtered=True, family="h264")


def _by_block(frame: Frame, side: Macroblocks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each plane, the quantizers and the intra map on its grid."""
    for grid, factors in zip(frame.layout.grids(frame.height, frame.width), frame.layout.factors):
        rows, columns = (
            np.minimum(np.arange(blocks) * factor // 2, size - 1)
            for blocks, factor, size in zip(grid, factors, side.intra.shape)
        )
        yield side.quantizers[rows].take(columns, 1), side.intra[rows].take(columns, 1)
