"""Turns woven scenes into a stage's inputs, with the product's own code, and draws batches."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from training.deinterlacer.streams import Woven
from videodeblock.methods.deinterlacer.estimate import LEVEL
from videodeblock.methods.deinterlacer.fields import Interlaced
from videodeblock.methods.deinterlacer.inputs import TOWERS, Settings
from videodeblock.methods.deinterlacer.model import Deinterlacer, Fields, fields_around

PATCHES = {"luma": 32, "chroma": 20}  # cells

_AT_AN_END = 0.15  # of the runs: the clip starts or stops there, or is no longer than the run


class Seen(NamedTuple):
    """What one tower sees of one field. These are arrays, or tensors on the device."""

    cells: np.ndarray
    target: np.ndarray
    """The original less the estimate, in levels, as cells of four pixels for each component."""
    error: float
    """Its mean square."""


@dataclass(frozen=True)
class Run:
    """Successive fields of a scene."""

    fields: list[dict[str, Seen]]
    all_lines: list[bool]

    def pairs(self, device: str) -> list["Pair"]:
        moved = [
            {
                tower: Seen(*(torch.from_numpy(part).to(device) for part in seen[:2]), seen.error)
                for tower, seen in towers.items()
            }
            for towers in self.fields
        ]
        return [Pair(*parts) for parts in zip(pairwise(moved), pairwise(self.all_lines))]


class Pair(NamedTuple):
    """Two successive fields, so one is upside down beside the other."""

    fields: tuple[dict[str, Seen], dict[str, Seen]]
    all_lines: tuple[bool, bool]


def fields_of(woven: Woven, start: int = 0, stop: int | None = None) -> Fields:
    """Of a range of frames, counted from its start."""
    frames = [Interlaced(frame, woven.top_first, bool(woven.restored)) for frame in woven.frames[start:stop]]
    return fields_around(dict(enumerate(frames)))


def run_of(woven: Woven, earlier: Deinterlacer, settings: Settings, length: int, rng: np.random.Generator) -> Run:
    first, start, stop = 2 * int(rng.integers(1, (len(woven.originals) - length) // 2)), 0, None
    if rng.random() < _AT_AN_END:
        length = 2 if rng.random() < 0.2 else length
        start, stop = [(first // 2, None), (0, (first + length) // 2), (first // 2, (first + length) // 2)][
            rng.integers(3)
        ]
    fields, seen, all_lines = fields_of(woven, start, stop), [], []
    for number in range(first, first + length):
        field = fields[number - 2 * start]
        planes, cells = earlier.next_inputs(settings, fields, number - 2 * start)
        gaps = [
            np.float32(true) - plane / np.float32(LEVEL) for true, plane in zip(woven.originals[number].planes, planes)
        ]
        targets = {tower: as_cells([gaps[at] for at in TOWERS[tower]], field.parity) for tower in cells}
        seen.append(
            {tower: Seen(cells[tower], target, float(np.square(target).mean())) for tower, target in targets.items()}
        )
        all_lines.append(field.frame.all_lines)
    return Run(seen, all_lines)


def as_cells(planes: list[np.ndarray], parity: int) -> np.ndarray:
    stack = np.stack(planes)[:, :: -1 if parity else 1]
    count, height, width = stack.shape
    return (
        stack.reshape(count, height // 2, 2, width // 2, 2)
        .transpose(1, 3, 0, 2, 4)
        .reshape(height // 2, width // 2, -1)
    )


def make_batch(pairs: list[Pair], tower: str, rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """Cells and targets, of the same random patch of whole blocks in both fields of each pair in turn."""
    size, patches = PATCHES[tower], []
    for pair in pairs:
        height, width, _ = pair.fields[0][tower].cells.shape
        top, left = (4 * int(rng.integers((side - size) // 4 + 1)) for side in (height, width))
        for towers, y in zip(pair.fields, (top, height - size - top)):
            patches.append([part[y : y + size, left : left + size] for part in towers[tower][:2]])
    cells, targets = map(torch.stack, zip(*patches))
    return cells, targets
