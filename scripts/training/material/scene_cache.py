"""Coded scenes by number, kept on disk. Each depends only on its number, the material and the kind of codecs."""

import os
import pickle
from pathlib import Path

import numpy as np

from training.material import encoders, filtered, layouts
from training.material.encoders import Coded
from training.material.scenes import Material

_CODERS = {
    is_filtered: {kind: (module.code_scene, share) for module in modules for kind, share in module.SHARES.items()}
    for is_filtered, modules in ((False, (encoders, layouts)), (True, (filtered,)))
}
_CODERS[True]["enlarged"] = encoders.code_scene, 3


def training_scene(material: Material, work: Path, number: int, is_filtered: bool = False) -> Coded:
    return _cached_scene(material, work / "scenes", number, is_filtered)


def validation_scenes(material: Material, work: Path, per_kind: int, is_filtered: bool = False) -> list[Coded]:
    kinds = list(_CODERS[is_filtered]) * per_kind
    return [_cached_scene(material, work / "validation", at, is_filtered, kind) for at, kind in enumerate(kinds)]


def _cached_scene(material: Material, folder: Path, number: int, is_filtered: bool, kind: str | None = None) -> Coded:
    path = folder / f"{'filtered' if is_filtered else 'mpeg'}-{number}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng, coders = np.random.default_rng([6 if is_filtered else 1, number]), _CODERS[is_filtered]
        shares = np.array([share for _, share in coders.values()])
        kind = kind or str(rng.choice(list(coders), p=shares / shares.sum()))
        part = path.with_suffix(f".{os.getpid()}")  # runs that share the folder draw the same scenes at the same time
        part.write_bytes(pickle.dumps(coders[kind][0](material, rng, kind)))
        part.replace(path)
    return pickle.loads(path.read_bytes())
