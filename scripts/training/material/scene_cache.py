"""Coded scenes by number, kept on disk. Each depends only on its number and the material."""

import os
import pickle
from pathlib import Path

import numpy as np

from training.material.encoders import SHARES, Coded, code_scene
from training.material.scenes import Material


def training_scene(material: Material, work: Path, number: int) -> Coded:
    return _cached_scene(material, work / "scenes", number)


def validation_scenes(material: Material, work: Path, per_kind: int) -> list[Coded]:
    kinds = list(SHARES) * per_kind
    return [_cached_scene(material, work / "validation", number, kind) for number, kind in enumerate(kinds)]


def _cached_scene(material: Material, folder: Path, number: int, kind: str | None = None) -> Coded:
    path = folder / f"{number}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        coded = code_scene(material, np.random.default_rng([1, number]), kind)
        part = path.with_suffix(f".{os.getpid()}")  # runs that share the folder draw the same scenes at the same time
        part.write_bytes(pickle.dumps(coded))
        part.replace(path)
    return pickle.loads(path.read_bytes())
