"""From a packet's pictures to the frame's exact quantization."""

from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.mpeg12.headers import BOTTOM_FIELD, CodedPicture
from videodeblock.bitstream.mpeg12.slices import read_picture
from videodeblock.bitstream.mpeg12.tables import COEFFICIENTS, SCALES
from videodeblock.bitstream.scans import ALTERNATE, ZIGZAG
from videodeblock.core.layout import Layout
from videodeblock.core.quantization import PlaneQuantization, Quantization

_CHROMA_FORMATS = {(2, 2): 1, (1, 2): 2, (1, 1): 3}
_SCALE_CODE = 31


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
    ends = np.cumsum([rows * columns for rows, columns in grids])
    levels = np.zeros((ends[-1], 64), np.int16)
    table_index, modes = np.zeros((2, ends[-1]), np.uint8)
    macroblocks = grids[0][0] // 2, grids[0][1] // 2
    covered = damaged = 0
    for picture in pictures:
        data = np.frombuffer(b"".join((picture.data, bytes(4))), np.uint8)
        scan = ALTERNATE if picture.syntax.alternate_scan else ZIGZAG
        counts = read_picture(data, picture.syntax, COEFFICIENTS, scan, macroblocks, levels, table_index, modes)
        covered, damaged = covered + counts[0], damaged + counts[1]
    if not covered:
        return Parsed(None, False)

    # Lost blocks and padding take the usual scale, so that methods still know how hard to smooth.
    unread = table_index & _SCALE_CODE == 0
    table_index[unread] = np.bincount(table_index[~unread] & _SCALE_CODE, minlength=1).argmax()
    scales, *tables = _step_tables(pictures)
    planes = tuple(
        PlaneQuantization(
            tables[component > 0],
            table_index[start:end].reshape(grid),
            modes[start:end].reshape(grid),
            levels[start:end].reshape(*grid, 8, 8),
            scales,
        )
        for component, (grid, start, end) in enumerate(zip(grids, [0, *ends], ends))
    )
    return Parsed(Quantization("exact", planes), not damaged and covered >= -(-height // 16) * -(-width // 16))


def _step_tables(pictures: list[CodedPicture]) -> list[np.ndarray]:
    """For each index that the slice parser gives: the scale, the luma table and the chroma table."""
    bottom = [picture for picture in pictures if picture.syntax.structure == BOTTOM_FIELD]
    others = [picture for picture in pictures if picture.syntax.structure != BOTTOM_FIELD]
    parts = []
    for picture in [(others or bottom)[0], *bottom[:1]]:
        scales = SCALES[picture.syntax.nonlinear_scale]
        luma_intra, luma_inter, chroma_intra, chroma_inter = (
            scales[:, None, None] / 16 * matrix for matrix in picture.matrices
        )
        luma_intra[:, 0, 0] = chroma_intra[:, 0, 0] = 8 >> picture.syntax.dc_precision
        parts += [(scales, luma_inter, chroma_inter), (scales, luma_intra, chroma_intra)]
    return [np.concatenate(column) for column in zip(*parts)]
