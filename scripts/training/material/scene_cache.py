"""Coded scenes by number, kept on disk. Each depends only on its number, the material and the kind of codecs."""

import os
import pickle
from pathlib import Path

import numpy as np

from training.material import encoders, filtered
from training.material.encoders import Coded
from training.material.scenes import Material


def training_scene(material: Material, work: Path, number: int, is_filtered: bool = False) -> Coded:
    return _cached_scene(material, work / "scenes", number, is_filtered)


def validation_scenes(material: Material, work: Path, per_kind: int, is_filtered: bool = False) -> list[Coded]:
    kinds = list((filtered if is_filtered else encoders).SHARES) * per_kind
    return [_cached_scene(material, work / "validation", at, is_filtered, kind) for at, kind in enumerate(kinds)]


def _cached_scene(material: Material, folder: Path, number: int, is_filtered: bool, kind: str | None = None) -> Coded:
    path = folder / f"{'filtered-' * is_filtered}{number}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng([6 if is_filtered else 1, number])
        coded = (filtered if is_filtered else encoders).code_scene(material, rng, kind)
        part = path.with_suffix(f".{os.getpid()}")  # runs that share the folder draw the same scenes at the same time
        part.write_bytes(pickle.dumps(coded))
        part.replace(path)
    return pickle.loads(path.read_bytes())
