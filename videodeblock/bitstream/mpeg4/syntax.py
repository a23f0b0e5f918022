"""What the picture headers tell the macroblock parser."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.mpeg4.quantizer import Quantizer

MPEG4, H263, SORENSON = range(3)  # Sorenson's version 0 codes its macroblocks as H.263 does
I_PICTURE, P_PICTURE, B_PICTURE, GMC_PICTURE = range(4)
PADDING = b"\x00\x7f\xff"
"""The bytes with which encoders fill a packet up."""


class Syntax(NamedTuple):
    standard: int
    picture_type: int
    quantizer: int
    start: int  # the first macroblock's bit
    # MPEG-4
    forward_code: int = 1
    backward_code: int = 1
    dc_threshold: int = 0  # under this quantizer, an intra block's DC has codes of its own
    interlaced: int = 0
    alternate_scan: int = 0
    repeated_bits: int = 0  # the fixed part of a video packet's header extension
    # H.263
    unlimited_vectors: int = 0  # annex D, under the extended header
    advanced_intra: int = 0  # annex I
    slices: int = 0  # annex K
    alternative_inter: int = 0  # annex S
    modified_quantizer: int = 0  # annex T


@dataclass(eq=False)
class CodedPicture:
    """A VOP, or an H.263 picture."""

    syntax: Syntax
    quantizer: Quantizer
    data: memoryview | None
    """None if it uses a tool that the parser lacks."""
    future: "CodedPicture | None" = None
    """A B picture's future reference. Where that skipped a macroblock, the B picture has no bits for it."""
    skipped: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    """The parser's memo of those macroblocks, by the frame size that it was told."""
