"""The findings: what a sample of the whole film fixes before any frame is restored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.analysis.damage import (
    CLEAN_STEP,
    bits_per_pixel,
    find_damage,
    may_be_recoded,
    native_damage,
    stated_step,
)
from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.analysis.enlarged.native import find_enlargement
from videodeblock.analysis.estimate import judge_frame
from videodeblock.analysis.overrides import AUTO, ESTIMATE, STREAM, NativeSize, Quantizer
from videodeblock.analysis.scan.cadence import PROGRESSIVE, usual_cadence
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, working_luma

NO_EVIDENCE = "none"

_MOST_FRAMES = 32
_ESTIMATED_PIXELS = 8e6
_SEARCHED_PIXELS = 35e6
_GENEROUS_BITS = 1.0  # for each pixel, at which a codec adds too little damage to tell from a smooth original
_HIDES_ENLARGEMENT = {False: 11.0, True: 40.0}  # steps that leave too little of an older grid, by `loop_filtered`


@dataclass(frozen=True)
class Findings:
    """Tells of the film as a whole. Each scene may yet be found to differ."""

    evidence: str
    """`exact`, `quantizer`, `estimated` or `none`."""
    step: float
    """A typical quantizer step."""
    margin: tuple[int, int] = (0, 0)
    recoded: bool = False
    """The stream's own quantizers are finer than the damage that it shows."""
    cadence: str = PROGRESSIVE
    """Or `interlaced`, `telecine`, or `shifted` for film whose fields are paired wrongly."""
    bottom_first: bool = False
    lossless: bool = False
    """Only a visible block grid counts as damage."""
    grid_found: bool = False
    """An estimate found a block grid, at `margin`."""
    enlargement: Enlargement | None = None
    native_size: tuple[int, int] | None = None
    """The width and height at which an enlarged copy was first coded. `step` is then the step at that size."""
    displaced: "Findings | None" = None
    """What would hold but for the enlargement, or else but for the recoding."""

    @property
    def fields(self) -> int:
        return 1 + (self.cadence != PROGRESSIVE)

    @property
    def at_full_size(self) -> "Findings":
        return self.displaced if self.native_size and self.displaced else self

    @property
    def stated(self) -> "Findings | None":
        """The stream's own account, if it gives one."""
        if self.displaced:
            return self.displaced.stated
        return None if self.evidence in ("estimated", NO_EVIDENCE) else self

    def under(self, quantizer: Quantizer, native_size: NativeSize) -> "Findings":
        """With the user's overrides."""
        if quantizer == STREAM:
            if self.stated is None:
                raise UsageError("this input states no quantizers: use the quantizer auto, estimate, or a step")
            return self.stated
        findings = self if native_size in (AUTO, self.native_size) else self.at_full_size
        if isinstance(native_size, tuple) and native_size != findings.native_size:
            findings = replace(
                findings, evidence="estimated", margin=(0, 0), native_size=native_size, displaced=findings
            )
        if quantizer == AUTO:
            return findings
        return replace(
            findings, evidence="estimated", step=findings.step if quantizer == ESTIMATE else float(quantizer)
        )

    def describe(self, frame: Frame) -> Frame:
        """Gives a frame the quantization that holds for the film as a whole."""
        if self.evidence == NO_EVIDENCE:
            return replace(frame, quantization=None)
        if self.evidence != "estimated":
            return frame if frame.quantization else replace(frame, quantization=uniform_quantization(frame, self.step))
        intra = judge_frame(working_luma(frame), self.margin).intra > 0
        return replace(frame, quantization=uniform_quantization(frame, self.step, self.margin, intra))


def analyse(runs: Sequence[Sequence[Frame]], lossless: bool) -> Findings:
    """From runs of consecutive frames. Unless a codec is lossy and sparing, only a block grid counts as damage."""
    frames = [frame for run in runs for frame in run]
    commonest = Counter(frame_shape(frame) for frame in frames).most_common(1)[0][0]
    alike = [frame for frame in frames if frame_shape(frame) == commonest]
    cadence, bottom_first, _ = usual_cadence(runs)
    known = [frame.quantization for frame in frames if frame.quantization]
    lossless |= not known and bits_per_pixel(frames) > _GENEROUS_BITS
    findings = Findings(NO_EVIDENCE, 1.0 if lossless else CLEAN_STEP, (0, 0), False, cadence, bottom_first, lossless)
    if known:
        kind = Counter(each.kind for each in known).most_common(1)[0][0]
        findings = replace(findings, evidence=kind, step=stated_step(frames), margin=known[0].margin)
    is_hidden = findings.stated is not None and findings.step > _HIDES_ENLARGEMENT[known[0].loop_filtered]
    is_searched = findings.fields == 1 and len(frames) > 1 and not is_hidden

    if not known or any(may_be_recoded(run[at : at + 6], findings.fields) for run in runs for at in (0, 6, 12)):
        damage = find_damage(_spread(alike, _ESTIMATED_PIXELS), findings.fields)
        # A few recoded scenes do not speak for a film whose own steps are mostly as coarse.
        if damage.calls_for_estimate(lossless) and not (known and findings.step >= damage.step):
            own = findings if known else None
            findings = replace(findings, evidence="estimated", step=damage.step, margin=damage.margin, displaced=own)
            findings = replace(findings, recoded=own is not None, grid_found=damage.grid_found)

    if is_searched and (enlargement := find_enlargement(searched := _spread(alike, _SEARCHED_PIXELS))):
        damage = native_damage(searched, enlargement)
        if damage.shows_enlargement:
            found = replace(
                findings, evidence="estimated", step=damage.step, margin=(0, 0), recoded=False, grid_found=True
            )
            return replace(found, enlargement=enlargement, native_size=enlargement.native_size, displaced=findings)
    return findings


def frame_shape(frame: Frame) -> tuple[str, int, int]:
    """What frames must share to be analysed together."""
    return frame.format, frame.height, frame.width


def _spread(frames: Sequence[Frame], pixels: float) -> list[Frame]:
    count = int(np.clip(pixels // frames[0].planes[0].size, 6, _MOST_FRAMES))
    return [frames[index] for index in np.unique(np.linspace(0, len(frames) - 1, count).astype(int))]
