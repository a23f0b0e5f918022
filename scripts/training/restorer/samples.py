"""Turns coded scenes into a stage's inputs, with the product's own code, and draws batches."""

from dataclasses import dataclass

import numpy as np
import torch

from training.material.encoders import Coded
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.features import ABSENT
from videodeblock.methods.learned.stages.inputs import Inputs
from videodeblock.methods.learned.stages.schedule import Schedule
from videodeblock.methods.learned.stages.settings import Settings

PATCH = 10  # blocks
_FEWER_NEIGHBOURS = 0.06  # of the frames, which stand for stills and for a reach that the user cut


@dataclass(frozen=True)
class Sample:
    kind: str
    stack: np.ndarray
    """`neighbours × rows × columns × cell of the quadrant × (quadrant, channel)`."""
    sides: np.ndarray
    own: np.ndarray
    others: np.ndarray
    target: np.ndarray
    """The original less the estimate, in steps, as cells of four luma pixels, U and V."""
    steps: tuple[float, float]
    decoded_errors: tuple[float, float]
    """The mean squares of luma and chroma, in levels. One is NaN if the sample is only for the other."""


def samples_of(
    coded: Coded, earlier: Schedule, settings: Settings, count: int, rng: np.random.Generator
) -> list[Sample]:
    """From up to `count` of the frames that the stage restores, behind the stages before it."""
    frames = coded.frames()
    if len(frames) != len(coded.originals):
        return []
    whole, samples = earlier.seen(Window.of(frames, 0)), []
    offsets = [int(offset) for offset in rng.permutation(len(frames)) if earlier.role(whole, offset) == settings.role]
    for offset in offsets[:count]:
        reach = Reach(settings.reach, settings.reach)
        if rng.random() < _FEWER_NEIGHBOURS:
            reach = Reach(*rng.integers(0, settings.reach + 1, 2) * (settings.role == "between" or rng.random() < 0.5))
        _, estimate, inputs = earlier.next_inputs(settings, reach, whole.around(offset))
        originals, decoded = coded.originals[offset], whole.pictures[offset].planes
        samples += make_samples(coded.kind, inputs, settings.neighbours, originals, decoded, estimate)
    return samples


def make_samples(
    kind: str, inputs: Inputs, slots: int, originals: Planes, decoded: Planes, estimate: Planes
) -> list[Sample]:
    """One for 4:2:0, and otherwise one for luma and one for chroma."""
    parts = [(inputs, (0,)), (inputs.chroma, (1, 2))] if inputs.chroma else [(inputs, (0, 1, 2))]
    samples = []
    for seen, components in parts:
        stack, others = with_slots(seen.stack[:, [*seen.heads, 1]], seen.others, slots)
        count, _, rows, columns = stack.shape[:4]
        # After rows and columns: the quadrant's y, the cell's and the pixel's, then the quadrant's x and the cell's.
        pairs = np.ascontiguousarray(stack).view(np.int16).reshape(count, 4, rows, columns, 2, 2, 2, 2, 2)
        stack = np.ascontiguousarray(pairs.transpose(0, 2, 3, 5, 8, 4, 7, 1, 6)).view(np.int8)
        target, errors = np.zeros((4 * rows, 4 * columns, 6), np.float32), np.full(3, np.nan)
        for at in components:
            errors[at] = np.square(originals[at] - decoded[at]).mean()
            gap = (originals[at] - estimate[at]) / seen.steps[min(at, 1)]
            if at:
                target[..., 3 + at] = gap
            else:
                target[..., :4] = gap.reshape(4 * rows, 2, -1, 2).swapaxes(1, 2).reshape(4 * rows, -1, 4)
        arrays = stack.reshape(count, rows, columns, 4, 64), to_cells(seen.sides), seen.own, others, target
        samples.append(Sample(kind, *arrays, seen.steps, (errors[0], errors[1:].mean())))
    return samples


def with_slots(stack: np.ndarray, others: np.ndarray, slots: int) -> tuple[np.ndarray, np.ndarray]:
    """Adds absent neighbours, so that all samples of a batch have as many."""
    count = len(stack)
    if count < slots:
        stack, others = (np.concatenate([part, np.zeros_like(part[[0] * (slots - count)])]) for part in (stack, others))
        others[count:, ..., ABSENT] = 1
    return stack, others


def to_cells(blocks: np.ndarray) -> np.ndarray:
    """`planes × rows × columns × 8 × 8` of int8 to `4 rows × 4 columns × 4 planes`."""
    count, rows, columns = blocks.shape[:3]
    pairs = np.ascontiguousarray(blocks).view(np.int16).reshape(count, rows, columns, 4, 2, 4)
    return np.ascontiguousarray(pairs.transpose(1, 3, 2, 5, 0, 4)).view(np.int8).reshape(4 * rows, 4 * columns, -1)


def make_batch(
    samples: list[Sample], rng: np.random.Generator | None = None, device: str = "cpu"
) -> tuple[list[torch.Tensor], torch.Tensor]:
    """The network's arguments and the target: of random patches of whole macroblocks, or without `rng` of frames."""
    parts = []
    for sample in samples:
        blocks = cells = slice(None), slice(None)
        if rng is not None:
            corner = [2 * int(rng.integers((side - PATCH) // 2 + 1)) for side in sample.own.shape[:2]]
            blocks, cells = ([slice(scale * start, scale * (start + PATCH)) for start in corner] for scale in (1, 4))
        arguments = sample.stack[:, *blocks], sample.sides[*cells], sample.own[*blocks], sample.others[:, *blocks]
        parts.append((*arguments, sample.target[*cells]))
    *arguments, target = (
        torch.from_numpy(np.stack(arrays, axis)).to(device) for arrays, axis in zip(zip(*parts), (1, 0, 0, 1, 0))
    )
    return arguments, target
