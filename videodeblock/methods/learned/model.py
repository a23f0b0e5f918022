"""Finds and loads a trained model: a folder with a `model.json` and ONNX networks."""

import json
from functools import cache
from pathlib import Path

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.methods.learned.format1.networks import FramewiseModel
from videodeblock.methods.learned.stages.networks import StagedModel

WEIGHTS = Path(__file__).parent / "weights"
SHIPPED = ("fast", "balanced", "best", "single", "draft", "fast-1", "balanced-1", "best-1", "single-1")

Model = FramewiseModel | StagedModel
_FORMATS: dict[int, type[Model]] = {1: FramewiseModel, 2: StagedModel, 3: StagedModel}


def load_model(name: str) -> Model:
    """A model that ships with the package, or the folder of one trained by scripts/train.py."""
    if name in SHIPPED:
        return _load(WEIGHTS / name / "model.json" if (WEIGHTS / name).is_dir() else WEIGHTS / f"{name}.json", 0)
    path = Path(name).resolve() / "model.json"
    if not path.is_file():
        raise UsageError(f"no model {name!r}: use {', '.join(SHIPPED)}, or a folder with a model.json")
    return _load(path, path.stat().st_mtime_ns)


def load_framewise(name: str) -> FramewiseModel:
    """For a model that builds on one of format 1. A shipped name stands for the model of that format which had it."""
    model = load_model(f"{name}-1" if f"{name}-1" in SHIPPED else name)
    if not isinstance(model, FramewiseModel):
        raise UsageError(f"a first pass, or a model for other layouts, must have format 1, and {name!r} has not")
    return model


@cache
def _load(path: Path, _modified: int) -> Model:
    """The networks lie beside the description, so the shipped models can share theirs."""
    folder = path.parent
    try:
        described = json.loads(path.read_text("utf-8"))
        if described["format"] not in _FORMATS:
            raise ValueError(f"it has format {described['format']}, and this release reads formats 1 to 3")
        return _FORMATS[described["format"]](folder, described)
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise VideoDeblockError(f"cannot load the model in {folder}: {error}") from error
