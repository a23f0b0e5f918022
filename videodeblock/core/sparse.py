"""Keeps only the levels that are not 0. In full they take twice the memory of a frame's pixels."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from videodeblock.core.quantization import PlaneQuantization, Quantization

_DENSEST = 0.2  # a level and its place take three times the room


class _SparsePlane(PlaneQuantization):
    places, values = np.empty(0, np.uint32), np.empty(0, np.int16)

    @cached_property
    def levels(self) -> np.ndarray:  # type: ignore[override]
        return levels_of(self).copy()


def made_sparse(quantization: Quantization) -> Quantization:
    return replace(quantization, planes=tuple(map(_sparse_plane, quantization.planes)))


def _sparse_plane(plane: PlaneQuantization) -> PlaneQuantization:
    if "levels" not in vars(plane):
        return plane
    places = np.flatnonzero(plane.levels != 0)
    if len(places) > _DENSEST * plane.levels.size:
        return plane
    sparse = without_levels(plane.tables, plane.table_index, plane.modes)
    vars(sparse).update(scales=plane.scales, slack=plane.slack)
    vars(sparse).update(places=places.astype(np.uint32), values=plane.levels.take(places))
    return sparse


def without_levels(tables: np.ndarray, table_index: np.ndarray, modes: np.ndarray) -> PlaneQuantization:
    sparse = _SparsePlane(tables, table_index, modes, np.empty(0))
    del vars(sparse)["levels"]
    return sparse


def levels_of(plane: PlaneQuantization) -> np.ndarray:
    """`plane.levels`, but a sparse plane does not keep them. Never write to them."""
    if "levels" in vars(plane):
        return plane.levels
    assert isinstance(plane, _SparsePlane)
    if not len(plane.places):
        return _no_levels(plane.modes.shape)
    levels = np.zeros((*plane.modes.shape, 8, 8), np.int16)
    levels.put(plane.places, plane.values)
    return levels


@lru_cache(2)  # luma's and chroma's
def _no_levels(grid: tuple[int, int]) -> np.ndarray:
    return np.zeros((*grid, 8, 8), np.int16)
