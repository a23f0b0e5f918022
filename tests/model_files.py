"""Users' models, made from the shipped ones."""

import shutil

from videodeblock.methods.learned.model import WEIGHTS


def copy_model(name, folder):
    """Returns the path of its description."""
    shutil.copytree(WEIGHTS, folder, ignore=lambda _, names: [each for each in names if not each.endswith(".onnx")])
    return shutil.copy(WEIGHTS / f"{name}.json", folder / "model.json")
