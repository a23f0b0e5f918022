"""Chooses the evidence for each frame of a short stretch, scene by scene."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from videodeblock.analysis.damage import Damage, find_damage, may_be_recoded, native_damage
from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.analysis.enlarged.native import enlargement_from
from videodeblock.analysis.findings import Findings, frame_shape
from videodeblock.analysis.overrides import AUTO, ESTIMATE, STREAM, NativeSize, Quantizer
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.cuts import find_cuts, thumbnail_of
from videodeblock.core.frame import Frame


@dataclass(frozen=True)
class Estimated:
    """What stands in for a frame's own quantization."""

    step: float
    margin: tuple[int, int] = (0, 0)
    intra: bool = False
    enlargement: Enlargement | None = None
    """If the step is that of a smaller picture."""

    def describe(self, frame: Frame) -> Frame:
        return replace(frame, quantization=uniform_quantization(frame, self.step, self.margin, self.intra))


def judge_stretch(
    frames: Sequence[Frame], findings: Findings, quantizer: Quantizer = AUTO, native_size: NativeSize = AUTO
) -> list[Estimated | None]:
    """For each of some consecutive frames. None leaves a frame with the quantization that it has, or with none."""
    findings = findings.under(STREAM if quantizer == STREAM else AUTO, native_size)
    choices: list[Estimated | None] = []
    for _, group in groupby(frames, frame_shape):
        alike = list(group)
        enlargement = None if quantizer == STREAM else _enlargement(alike, findings, native_size)
        if quantizer == STREAM or (
            quantizer == AUTO and not enlargement and _is_believed(alike, findings.at_full_size)
        ):
            choices += [None] * len(alike)
        else:
            for scene in split_scenes(alike):
                choices += _judge_scene(scene, findings.at_full_size, enlargement, quantizer, native_size != AUTO)
    # In a stream that states its quantizers, a frame may lose them through damage.
    stated = findings.stated
    lost = Estimated(stated.step) if stated and not findings.lossless else None
    return [choice or (None if frame.quantization else lost) for choice, frame in zip(choices, frames)]


def split_scenes(frames: Sequence[Frame]) -> Iterator[Sequence[Frame]]:
    """Consecutive frames of one size, parted at their cuts."""
    cuts = find_cuts([thumbnail_of(frame.planes[0], frame.layout.depth) for frame in frames])
    for start, stop in pairwise([0, *cuts, len(frames)]):
        yield frames[start:stop]


def _enlargement(frames: Sequence[Frame], findings: Findings, native_size: NativeSize) -> Enlargement | None:
    shape = frames[0].planes[0].shape
    if findings.enlargement and findings.enlargement.shape == shape:
        return findings.enlargement
    if isinstance(native_size, tuple) and native_size != shape[::-1]:
        return enlargement_from(frames, native_size)
    return None


def _is_believed(frames: Sequence[Frame], findings: Findings) -> bool:
    """This is all that a first-generation stream costs."""
    if not any(frame.quantization for frame in frames):
        return findings.stated is not None and not findings.lossless
    return not findings.recoded and not may_be_recoded(frames, findings.fields)


def _judge_scene(
    frames: Sequence[Frame],
    findings: Findings,
    enlargement: Enlargement | None,
    quantizer: Quantizer,
    is_size_given: bool,
) -> list[Estimated | None]:
    def estimated(damage: Damage, enlargement: Enlargement | None = None) -> list[Estimated | None]:
        step = damage.step if quantizer in (AUTO, ESTIMATE) else float(quantizer)
        return [Estimated(step, damage.margin, intra, enlargement) for intra in damage.intra]

    if enlargement:
        damage = native_damage(frames, enlargement)
        if is_size_given or damage.shows_enlargement:
            return estimated(damage, enlargement)
    damage = find_damage(frames, findings.fields, findings.margin if findings.grid_found else None)
    if quantizer != AUTO or damage.calls_for_estimate(findings.lossless):
        return estimated(damage)
    return [None] * len(frames)
