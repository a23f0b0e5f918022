"""A model's settings, and its two ONNX networks each for luma and chroma."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.methods.learned.format1.fusion import apply_answer, fuse
from videodeblock.methods.learned.format1.inputs import Inputs
from videodeblock.methods.learned.sessions import Session

_DENSE = np.log2([21, 30]) / 2  # of blocks with so many levels that are not 0
_FAR_LOUDNESS = 1.4, 1.75  # of differences of 0.85 and 1.25 steps
_PRESETS = {"draft": "balanced"} | {f"{name}-1": name for name in ("fast", "balanced", "best", "single")}
"""What stands for each first pass that no longer ships."""


@dataclass(frozen=True)
class Settings:
    """How a model's inputs are made."""

    neighbours: int
    reach: int
    chroma_neighbours: int
    set_neighbours: int
    """How many of the neighbours also give their MCKF sets."""
    finest_level: int
    refinements: int
    """These two are the block matcher's."""
    shifts: int
    """Of the thresholding that guides luma."""
    first_pass: str | None = None
    """The model whose results this one refines."""
    chroma_sets: bool = True
    """Whether neighbours give their sets for chroma too."""


class PlaneNetworks:
    """The trust network weighs the neighbours, and the picture network restores the plane from their fusion."""

    def __init__(self, folder: Path, plane: str, depth: int) -> None:
        self._trust, self._picture = (Session(folder / f"{plane}-{part}.onnx") for part in ("trust", "picture"))
        self._depth = depth

    def restore(self, estimate: np.ndarray, inputs: Inputs, share: float) -> np.ndarray:
        """`share` is how much of the change to make."""
        _, weights, contexts = zip(*self._trust.weigh_in_bands(inputs.own, inputs.others))
        cells = fuse(inputs.stack, np.concatenate(weights, 1), inputs.sides, np.concatenate(contexts))
        steps = share * inputs.step * share_worth_changing(inputs.own, inputs.others)
        return apply_answer(estimate, cells, *self._picture.run_in_bands(cells, self._depth), steps)


def share_worth_changing(own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each block; 0 in finely coded grain, where most levels are kept and no neighbour is within a step.

    Nothing can be gained there, and the networks' small errors would be a loss.
    """
    share, dense = np.ones(own.shape[:2], np.float32), own[..., 3] > _DENSE[0]
    if dense.any():
        mismatch = (others[:, dense, 0] + others[:, dense, 3]).min(axis=0) / 2
        share[dense] -= np.interp(own[dense, 3], _DENSE, [0, 1]) * np.interp(mismatch, _FAR_LOUDNESS, [0, 1])
    return share


class FramewiseModel:
    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        settings = Settings(**described["settings"])
        self.settings = replace(settings, first_pass=_PRESETS.get(settings.first_pass or "", settings.first_pass))
        self.is_fast: bool = described.get("is_fast", False)
        self.luma, self.chroma = (
            PlaneNetworks(folder, plane, described["depth"][plane]) for plane in ("luma", "chroma")
        )
