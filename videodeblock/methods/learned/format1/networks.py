"""A model's settings, and its two ONNX networks each for luma and chroma."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.methods.learned.features import share_worth_changing
from videodeblock.methods.learned.format1.fusion import apply_answer, fuse
from videodeblock.methods.learned.format1.inputs import Inputs
from videodeblock.methods.learned.sessions import Session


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
        weights, context = self._trust.weigh_in_bands(inputs.own, inputs.others)
        cells = fuse(inputs.stack, weights, inputs.sides, context)
        steps = share * inputs.step * share_worth_changing(inputs.own, inputs.others)
        return apply_answer(estimate, cells, *self._picture.run_in_bands(cells, self._depth), steps)


class FramewiseModel:
    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        self.settings = Settings(**described["settings"])
        self.is_fast: bool = described.get("is_fast", False)
        self.luma, self.chroma = (
            PlaneNetworks(folder, plane, described["depth"][plane]) for plane in ("luma", "chroma")
        )
