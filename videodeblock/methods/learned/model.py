"""Finds and loads a trained model: a folder with a `model.json` and ONNX networks."""

import json
from functools import cache
from pathlib import Path

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.methods.learned.format1.networks import FramewiseModel
from videodeblock.methods.learned.stages.networks import StagedModel

WEIGHTS = Path(__file__).parent / "weights"
SHIPPED = ("fast", "balanced", "best", "single")

Model = FramewiseModel | StagedModel
_FORMATS: dict[int, type[Model]] = {1: FramewiseModel, 2: StagedModel, 3: StagedModel}


def load_model(name: str) -> Model:
    """A model that ships with the package, or the folder of one trained by scripts/train.py."""
    if name in SHIPPED:
        return _load(WEIGHTS / f"{name}.json", 0)
    path = Path(name).resolve() / "model.json"
    if not path.is_file():
        raise UsageError(f"no model {name!r}: use {', '.join(SHIPPED)}, or a folder with a model.json")
    return _load(path, path.stat().st_mtime_ns)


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
