"""From each codec's quantizer to the step of an orthonormal transform of 8-bit samples."""

from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.intra import steps_only
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import Family, Quantization

DEAD_ZONES = 1.0, 1.25

_HEVC_CHROMA_QP = 29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37  # for 30 to 43


class FrameSteps(NamedTuple):
    """What a frame's header states. Its blocks may depart from that."""

    family: Family
    luma: float
    chroma: float

    def quantization(self, frame: Frame) -> Quantization:
        planes = tuple(
            steps_only(
                np.full((1, 8, 8), self.chroma if component else self.luma, np.float32),
                np.zeros(grid, np.uint8),
                np.full(grid, frame.picture_type == "I"),
            )
            for component, grid in enumerate(frame.layout.grids(frame.height, frame.width))
        )
        return Quantization("quantizer", planes, DEAD_ZONES, loop_filtered=True, family=self.family)


def hevc_steps(qp: int, chroma_offset: int, is_420: bool) -> FrameSteps:
    chroma = qp + chroma_offset
    if is_420 and chroma >= 30:
        chroma = _HEVC_CHROMA_QP[chroma - 30] if chroma < 44 else chroma - 6
    return FrameSteps("hevc", 2 ** ((qp - 4) / 6), 2 ** ((min(chroma, 51) - 4) / 6))


def vp8_steps(index: int) -> FrameSteps:
    """Its AC table is linear, and then geometric to within 3%."""
    step = (index + 4 if index <= 54 else _geometric(index, (54, 83, 108, 127), (58, 116, 197, 284))) / 2
    return FrameSteps("vp8", step, step)


def vp9_steps(index: int, family: Family = "vp9") -> FrameSteps:
    """AV1 has the same AC table, which is linear, and then geometric to within 3%."""
    linear = index + 7 if index else 4
    step = (linear if index <= 95 else _geometric(index, (95, 120, 160, 200, 255), (102, 152, 305, 639, 1828))) / 8
    return FrameSteps(family, step, step)


def _geometric(index: int, indices: tuple[int, ...], steps: tuple[int, ...]) -> float:
    return float(np.exp(np.interp(index, indices, np.log(steps))))
