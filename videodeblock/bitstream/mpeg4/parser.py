"""From a coded picture to the frame's exact quantization."""

from bisect import bisect_left

import numpy as np

from videodeblock.bitstream.grid import Blocks, empty_blocks, to_planes
from videodeblock.bitstream.mpeg4.macroblocks import Geometry, read_picture
from videodeblock.bitstream.mpeg4.syntax import B_PICTURE, I_PICTURE, MPEG4, PADDING, CodedPicture
from videodeblock.bitstream.vlc import padded
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import FIRM, Quantization

_LAYOUT = layout_of("yuv420p")
_H263_SIZES, _H263_ADDRESS_BITS = (48, 99, 396, 1584, 6336), (6, 7, 9, 11, 13, 14)
_LONGEST_TRAILER = 4  # an end code, or an early encoder's idea of stuffing


def parse(picture: CodedPicture, height: int, width: int) -> Quantization | None:
    """Reads a frame whose size the decoder has told. None if it is damaged, or uses a tool that we lack."""
    blocks, kind = _read(picture, height, width), picture.quantizer
    if blocks is None:
        return None
    if kind.loop_filtered:
        blocks.modes[:] &= ~np.uint8(FIRM)
    planes = to_planes(blocks, _LAYOUT.grids(height, width), kind.steps(chroma=False), kind.steps(chroma=True))
    return Quantization("exact", planes, kind.dead_zones, kind.loop_filtered)


def _read(picture: CodedPicture, height: int, width: int) -> Blocks | None:
    syntax, grids = picture.syntax, _LAYOUT.grids(height, width)
    rows, columns = -(-height // 16), -(-width // 16)
    is_b = syntax.picture_type == B_PICTURE
    skipped = _skipped(picture.future, height, width) if is_b else np.zeros(rows * columns, bool)
    if picture.data is None or skipped is None:
        return None
    if syntax.standard == MPEG4:
        address_bits = max((rows * columns - 1).bit_length(), 1)
    else:
        address_bits = _H263_ADDRESS_BITS[bisect_left(_H263_SIZES, rows * columns)]
    gob_rows = 1 if height <= 400 else 2 if height <= 800 else 4
    geometry, blocks = Geometry(rows, columns, grids[0][0] * grids[0][1], address_bits, gob_rows), empty_blocks(grids)
    end = -(-read_picture(padded(picture.data), syntax, geometry, skipped, blocks) // 8)
    if end > len(picture.data) or len(bytes(picture.data[end:]).translate(None, PADDING)) > _LONGEST_TRAILER:
        return None
    picture.skipped[height, width] = skipped
    return blocks


def _skipped(reference: CodedPicture | None, height: int, width: int) -> np.ndarray | None:
    if reference is None:
        return None
    if reference.syntax.picture_type == I_PICTURE:
        return np.zeros(-(-height // 16) * -(-width // 16), bool)
    if (height, width) not in reference.skipped:
        _read(reference, height, width)
    return reference.skipped.get((height, width))
