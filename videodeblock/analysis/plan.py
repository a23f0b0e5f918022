"""The plan: what a sample of the whole file fixes before any frame is restored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.analysis.cadence import find_cadence
from videodeblock.analysis.estimate import estimate_compression, judge_frame
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.frame import Frame, working_planes

NO_EVIDENCE = "none"

_RECODED = 2.0  # the damage must look this much coarser than the stream's own steps
_COARSE_ENOUGH = 30.0  # a stream with such steps is taken at its word
_LEAST_STEP = 4.5  # an estimate under this is clean material
_ESTIMATED_FRAMES = 32
_ESTIMATED_PIXELS = 8e6


@dataclass(frozen=True)
class Plan:
    evidence: str
    """`exact`, `quantizer`, `estimated` or `none`."""
    step: float
    """A typical quantizer step."""
    margin: tuple[int, int] = (0, 0)
    recoded: bool = False
    """The stream's own quantizers are finer than the damage that it shows."""
    cadence: str = "progressive"
    """Or `interlaced`, or `telecine`."""

    def describe(self, frame: Frame) -> Frame:
        """Gives a frame the quantization that the plan calls for."""
        if self.evidence == NO_EVIDENCE:
            return replace(frame, quantization=None)
        if self.evidence != "estimated":
            return frame if frame.quantization else replace(frame, quantization=uniform_quantization(frame, self.step))
        intra = judge_frame(working_planes(frame)[0], self.margin).intra > 0
        return replace(frame, quantization=uniform_quantization(frame, self.step, self.margin, intra))


def make_plan(runs: Sequence[Sequence[Frame]], lossless: bool) -> Plan:
    """From runs of consecutive frames. Unless a codec is lossy, only a visible block grid counts as damage."""
    frames = [frame for run in runs for frame in run]
    known = [frame.quantization for frame in frames if frame.quantization]
    cadence = find_cadence(runs)
    own = (
        Plan(known[0].kind, float(np.median([each.typical_step for each in known])), known[0].margin, cadence=cadence)
        if known
        else None
    )
    if own and own.step > _COARSE_ENOUGH:
        return own

    alike = [
        frame
        for frame in frames
        if (frame.format, frame.planes[0].shape) == (frames[-1].format, frames[-1].planes[0].shape)
    ]
    count = int(np.clip(_ESTIMATED_PIXELS // alike[0].planes[0].size, 6, _ESTIMATED_FRAMES))
    chosen = [alike[index] for index in np.unique(np.linspace(0, len(alike) - 1, count).astype(int))]
    estimate = estimate_compression(
        [working_planes(frame) for frame in chosen], alike[0].layout.subsampling, 1 + (cadence != "progressive")
    )
    estimated = Plan("estimated", estimate.step, estimate.margin, recoded=own is not None, cadence=cadence)
    if own:
        return estimated if estimate.grid_found and estimate.step > max(_RECODED * own.step, 2 * _LEAST_STEP) else own
    if estimate.step > _LEAST_STEP and (estimate.grid_found or not lossless):
        return estimated
    return Plan(NO_EVIDENCE, 1.0 if lossless else _LEAST_STEP, cadence=cadence)
