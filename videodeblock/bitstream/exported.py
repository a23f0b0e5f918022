"""Quantization from what a decoder exports: a quantizer for each macroblock, and which ones are intra."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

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
    index = np.clip(side.quantizers - 6 * (frame.layout.depth - 8), 0, len(_h264_tables(real_video, None)) - 1)
    planes = (
        steps_only(_h264_tables(real_video, side.offsets[component] if component else None), *maps)
        for component, maps in enumerate(_by_block(frame, replace(side, quantizers=index.astype(np.uint8))))
    )
    return Quantization("quantizer", tuple(planes), DEAD_ZONES, loop_filtered=True, family="h264")


@lru_cache(8)
def _h264_tables(real_video: bool, chroma_offset: int | None) -> np.ndarray:
    """The step doubles every 6 quantizers. RealVideo's indices, exported doubled, span H.264's QP 12 to 43."""
    luma = 12 + np.arange(64) // 2 if real_video else np.arange(52)
    own = luma if chroma_offset is None else _H264_CHROMA_QP[np.clip(luma + chroma_offset, 0, 51)]
    return (2 ** ((own[:, None, None] - 4) / 6) * np.ones((8, 8))).astype(np.float32)


def _by_block(frame: Frame, side: Macroblocks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each plane, the quantizers and the intra map on its grid."""
    for grid, factors in zip(frame.layout.grids(frame.height, frame.width), frame.layout.factors):
        places = _macroblocks_under(grid, factors, side.intra.shape)
        yield side.quantizers.take(places), side.intra.take(places)


@lru_cache(4)
def _macroblocks_under(grid: tuple[int, int], factors: tuple[int, int], shape: tuple[int, int]) -> np.ndarray:
    rows, columns = (
        np.minimum(np.arange(blocks) * factor // 2, size - 1) for blocks, factor, size in zip(grid, factors, shape)
    )
    return rows[:, None] * shape[1] + columns
