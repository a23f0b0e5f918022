"""From a packet's pictures to the frame's exact quantization."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.grid import Steps, empty_blocks, to_planes, truncation
from videodeblock.bitstream.mpeg12.headers import BOTTOM_FIELD, CodedPicture
from videodeblock.bitstream.mpeg12.slices import read_picture
from videodeblock.bitstream.mpeg12.tables import COEFFICIENTS, SCALES
from videodeblock.bitstream.scans import ALTERNATE, ZIGZAG
from videodeblock.bitstream.vlc import padded
from videodeblock.core.layout import Layout
from videodeblock.core.quantization import Quantization

_CHROMA_FORMATS = {(2, 2): 1, (1, 2): 2, (1, 1): 3}


class Parsed(NamedTuple):
    quantization: Quantization | None
    """None if no slice could be read."""
    intact: bool
    """Every slice ended where it should, and together they cover the picture."""


def parse(pictures: list[CodedPicture], layout: Layout, height: int, width: int) -> Parsed:
    """Reads the slices of one frame, whose size and layout the decoder has told."""
    chroma_format = _CHROMA_FORMATS.get(layout.subsampling)
    pictures = [picture for picture in pictures if picture.syntax.chroma_format == chroma_format]
    grids = layout.grids(height, width)
    blocks = empty_blocks(grids)
    macroblocks = grids[0][0] // 2, grids[0][1] // 2
    covered = damaged = 0
    for picture in pictures:
        scan = ALTERNATE if picture.syntax.alternate_scan else ZIGZAG
        counts = read_picture(padded(picture.data), picture.syntax, COEFFICIENTS, scan, macroblocks, *blocks)
        covered, damaged = covered + counts[0], damaged + counts[1]
    if not covered:
        return Parsed(None, False)
    planes = to_planes(blocks, grids, _steps(pictures, chroma=False), _steps(pictures, chroma=True))
    return Parsed(Quantization("exact", planes), not damaged and covered >= -(-height // 16) * -(-width // 16))


def _steps(pictures: list[CodedPicture], chroma: bool) -> Steps:
    """For each index that the slice parser gives."""
    bottom = [picture for picture in pictures if picture.syntax.structure == BOTTOM_FIELD]
    others = [picture for picture in pictures if picture.syntax.structure != BOTTOM_FIELD]
    parts = [
        _picture_steps(
            np.array(picture.matrices[2 * chroma :][:2], np.float32).tobytes(),
            picture.syntax.nonlinear_scale,
            picture.syntax.mpeg2,
            picture.syntax.dc_precision,
        )
        for picture in [(others or bottom)[0], *bottom[:1]]
    ]
    return Steps(*map(np.concatenate, zip(*parts))) if bottom else parts[0]


@lru_cache(16)
def _picture_steps(matrices: bytes, nonlinear_scale: int, mpeg2: bool, dc_precision: int) -> Steps:
    scales = SCALES[nonlinear_scale]
    intra, inter = scales[:, None, None] / 16 * np.frombuffer(matrices, np.float32).reshape(2, 1, 8, 8)
    intra[:, 0, 0] = 8 >> dc_precision
    parts = [
        (inter, scales, truncation(inter, midpoint=True, odd=not mpeg2, intra=False)),
        (intra, scales, truncation(intra, midpoint=False, odd=not mpeg2, intra=True)),
    ]
    return Steps(*map(np.concatenate, zip(*parts)))
