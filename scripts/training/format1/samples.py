"""Inputs for the networks of format 1."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from training.format1.network import to_quadrants
from training.material.encoders import Coded
from training.restorer.samples import to_cells, with_slots
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.window import Window
from videodeblock.methods.learned.format1.networks import Settings
from videodeblock.methods.learned.format1.passes import first_pass_window, plane_inputs
from videodeblock.methods.learned.method import answer_of
from videodeblock.methods.learned.model import load_model

_PATCH = 8  # blocks
_FRAMES_PER_SCENE = 6


def calibration_patches(
    scenes: Sequence[Coded], settings: Settings, chroma: bool, rng: np.random.Generator
) -> list[torch.Tensor]:
    """The arguments of `Network.cells`."""
    reach, patches = Reach(settings.reach, settings.reach), []
    for coded in scenes:
        whole = Window.of(coded.frames(), 0)
        for offset in rng.permutation(list(whole.pictures))[:_FRAMES_PER_SCENE]:
            window = whole.around(offset)
            if settings.first_pass:
                first = partial(answer_of, load_model(settings.first_pass))
                window = first_pass_window(first, window, reach, reach, None)
            inputs = plane_inputs(
                settings, window, window.picture.planes, chroma * int(rng.integers(1, 3)), reach, None
            )
            stack, others = with_slots(
                inputs.stack, inputs.others, settings.chroma_neighbours if chroma else settings.neighbours
            )
            top, left = (rng.integers(side - _PATCH + 1) for side in inputs.own.shape[:2])
            blocks = slice(top, top + _PATCH), slice(left, left + _PATCH)
            stack = to_quadrants(np.ascontiguousarray(stack[:, :, *blocks]))
            patches.append((stack, to_cells(inputs.sides[:, *blocks]), inputs.own[*blocks], others[:, *blocks]))
    return [torch.from_numpy(np.stack(arrays, axis)).float() for arrays, axis in zip(zip(*patches), (1, 0, 0, 1))]
