"""Turns coded scenes into the networks' inputs, with the product's own code, and draws batches."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from training.encoders import Coded, code_scene, code_still
from training.network import to_cells, to_quadrants
from training.scenes import Material
from videodeblock.engine.picture import Picture
from videodeblock.engine.window import Window
from videodeblock.methods.learned.features import ABSENT
from videodeblock.methods.learned.inputs import Inputs
from videodeblock.methods.learned.model import Settings
from videodeblock.methods.learned.passes import Reach, first_pass_window, plane_inputs

PATCH = 8  # blocks
_FIRST_PASS_REACH = Reach(7, 7)


@dataclass(frozen=True)
class Sample:
    kind: str
    stack: np.ndarray
    sides: np.ndarray
    own: np.ndarray
    others: np.ndarray
    target: np.ndarray
    """The original less the estimate, in steps."""
    step: float


def cached_scene(material: Material, folder: Path, number: int, kind: str | None = None) -> Coded:
    """Scene `number`, which is the same in every run."""
    path = folder / f"{number}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        coded = code_scene(material, np.random.default_rng([1, number]), kind)
        path.with_suffix(".part").write_bytes(pickle.dumps(coded))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def still_samples(
    material: Material, settings: Settings, rng: np.random.Generator, quality: int | None = None
) -> tuple[list[Sample], list[Sample]]:
    return samples_of(code_still(material, rng, quality), settings, 1, rng)


def samples_of(
    coded: Coded, settings: Settings, count: int, rng: np.random.Generator, without: str = ""
) -> tuple[list[Sample], list[Sample]]:
    """Luma and chroma samples from `count` frames. Now and then a frame gets fewer neighbours, or none."""
    pictures = [Picture(frame) for frame in coded.frames()]
    luma, chroma = [], []
    if len(pictures) != len(coded.originals):
        return [], []
    for index in rng.permutation(len(pictures))[:count]:
        window = Window({other - index: picture for other, picture in enumerate(pictures)})
        reach = Reach(settings.reach, settings.reach)
        if without == "neighbours" or (not settings.first_pass and rng.random() < 0.04):
            reach = Reach(0, 0)
        elif rng.random() < 0.04:
            reach = Reach(*rng.integers(0, settings.reach + 1, 2))
        if settings.first_pass:
            window = first_pass_window(settings.first_pass, window, reach, _FIRST_PASS_REACH, None)
        estimate, originals = window.picture.planes, coded.originals[index]
        for samples, component in ((luma, 0), (chroma, int(rng.integers(1, 3)))):
            if component == 0 or originals[component].std() > 0.8 or rng.random() < 0.2:  # few grey ones
                inputs = plane_inputs(settings, window, estimate, component, reach, None)
                slots = settings.chroma_neighbours if component else settings.neighbours
                samples.append(_sample(coded.kind, inputs, originals[component] - estimate[component], slots, without))
    return luma, chroma


def _sample(kind: str, inputs: Inputs, error: np.ndarray, neighbours: int, without: str) -> Sample:
    missing = max(neighbours - len(inputs.stack), 0)
    stack = np.concatenate([inputs.stack, np.zeros((missing, *inputs.stack.shape[1:]), np.int8)])
    others = np.concatenate([inputs.others, np.zeros((missing, *inputs.others.shape[1:]), np.float32)])
    others[len(inputs.stack) :, ..., ABSENT] = 1
    if without == "sets":
        stack[:, 1] = others[..., 5] = 0
    sides = to_cells(inputs.sides.swapaxes(2, 3).reshape(-1, *error.shape))
    return Sample(
        kind, to_quadrants(stack), sides, inputs.own, others, to_cells(error[None] / inputs.step), inputs.step
    )


def make_batch(
    samples: list[Sample], rng: np.random.Generator | None = None
) -> tuple[list[torch.Tensor], torch.Tensor]:
    """The network's arguments and the target: of random patches, or without `rng` of whole planes."""
    parts = []
    for sample in samples:
        blocks = cells = slice(None), slice(None)
        if rng is not None:
            corner = [int(rng.integers(side - PATCH + 1)) for side in sample.own.shape[:2]]
            blocks, cells = ([slice(scale * start, scale * (start + PATCH)) for start in corner] for scale in (1, 4))
        parts.append(
            (
                sample.stack[:, *blocks],
                sample.sides[*cells],
                sample.own[*blocks],
                sample.others[:, *blocks],
                sample.target[*cells],
            )
        )
    *arguments, target = (
        torch.from_numpy(np.stack(arrays, axis)).float() for arrays, axis in zip(zip(*parts), (1, 0, 0, 1, 0))
    )
    return arguments, target
