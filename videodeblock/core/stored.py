"""Small trained tables, stored as versioned .npz files."""

import zipfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from videodeblock.core.errors import UsageError

FORMAT_VERSION = 1


def save_arrays(path: Path, kind: str, **arrays: np.ndarray) -> None:
    floats = {name: np.asarray(array, np.float32) for name, array in arrays.items()}
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, format=FORMAT_VERSION, kind=kind, **floats)


def load_arrays(path: Path, kind: str, *names: str) -> list[np.ndarray]:
    try:
        arrays = _read(path, path.stat().st_mtime_ns)
        if (arrays["kind"], arrays["format"]) != (kind, FORMAT_VERSION):
            raise ValueError(
                f"it holds {arrays['kind']} in format {arrays['format']}, "
                f"and this release reads format {FORMAT_VERSION}"
            )
        return [arrays[name] for name in names]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise UsageError(f"cannot read {kind} from {path}: {error}") from error


@lru_cache(maxsize=16)
def _read(path: Path, _modified: int) -> dict[str, np.ndarray]:
    with np.load(path) as file:
        return dict(file)
