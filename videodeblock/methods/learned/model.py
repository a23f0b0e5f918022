"""A trained model: a folder with its settings, and two ONNX networks each for luma and chroma."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.methods.learned.features import share_worth_changing
from videodeblock.methods.learned.fusion import apply_answer, fuse
from videodeblock.methods.learned.inputs import Inputs

FORMAT_VERSION = 1
WEIGHTS = Path(__file__).parent / "weights"
SHIPPED = ("fast", "balanced", "draft", "best", "single")
_GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider", "MIGraphXExecutionProvider", "DmlExecutionProvider")
_BAND_CELLS = 1 << 18  # bounds the activations' memory on large pictures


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
        self._trust, self._picture = (_session(folder / f"{plane}-{part}.onnx") for part in ("trust", "picture"))
        self._depth = depth

    def restore(self, estimate: np.ndarray, inputs: Inputs, share: float) -> np.ndarray:
        """`share` is how much of the change to make."""
        weights, context = self._trust.run(None, {"own": inputs.own[None], "others": inputs.others})
        cells = fuse(inputs.stack, weights, inputs.sides, context[0])
        steps = share * inputs.step * share_worth_changing(inputs.own, inputs.others)
        return apply_answer(estimate, cells, self._answer(cells), steps)

    def _answer(self, cells: np.ndarray) -> np.ndarray:
        """Runs in bands that overlap by the network's reach, which gives the same result as one run."""
        band, parts = max(_BAND_CELLS // cells.shape[1], 64), []
        for top in range(0, len(cells), band):
            start = max(top - self._depth, 0)
            [answer] = self._picture.run(None, {"cells": cells[None, start : top + band + self._depth]})
            parts.append(answer[0, top - start : top - start + band])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True)
class Model:
    folder: Path
    settings: Settings
    luma: PlaneNetworks
    chroma: PlaneNetworks


def load_model(name: str) -> Model:
    """A model that ships with the package, or the folder of one trained by scripts/train.py."""
    if name in SHIPPED:
        return _load(WEIGHTS / name, 0)
    folder = Path(name).resolve()
    if not (folder / "model.json").is_file():
        raise UsageError(f"no model {name!r}: use {', '.join(SHIPPED)}, or a folder with a model.json")
    return _load(folder, (folder / "model.json").stat().st_mtime_ns)


@cache
def _load(folder: Path, _modified: int) -> Model:
    try:
        described = json.loads((folder / "model.json").read_text("utf-8"))
        if described["format"] != FORMAT_VERSION:
            raise ValueError(f"it has format {described['format']}, and this release reads format {FORMAT_VERSION}")
        networks = [PlaneNetworks(folder, plane, described["depth"][plane]) for plane in ("luma", "chroma")]
        return Model(folder, Settings(**described["settings"]), *networks)
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise VideoDeblockError(f"cannot load the model in {folder}: {error}") from error


def _session(path: Path) -> Any:
    import onnxruntime  # slow to import, and only this method needs it

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # frames run side by side instead
    options.log_severity_level = 4
    options.enable_mem_pattern = False
    gpus = [provider for provider in onnxruntime.get_available_providers() if provider in _GPU_PROVIDERS]
    return onnxruntime.InferenceSession(path.read_bytes(), options, providers=[*gpus, "CPUExecutionProvider"])
