"""Block grids of any period that the edges in some frames suggest, along one side.

An edge profile is correlated with a comb for each period and phase. That is quick, but a picture's own lines and a
later encoder's grid mislead it, so it only proposes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from videodeblock.analysis.statistics import edge_profile

LEAST_SAMPLES = 80
_LEAST_SCALE = 1.04
_GAPS = {1: (_LEAST_SCALE, 1.7), 2: (1.4, 3.1), 3: (2.3, 4.7), 6: (4.0, 10.0)}  # the scales that each one sees best
_LINES = 160
_HARMONICS = np.arange(1, 6)
_PHASES = np.arange(64) / 64
_OVERSAMPLING = 16
_KEPT = 5


class Grid(NamedTuple):
    """In pixels of the copy: the size of a first sample, and where one of the blocks begins."""

    scale: float
    origin: float


class Combs:
    """Down the rows of some planes."""

    def __init__(self, planes: Sequence[np.ndarray]) -> None:
        self.length, width = planes[0].shape
        run = max(width // _LINES, 2)
        narrow = [
            cv2.resize(plane[:, : width // run * run], (width // run, self.length), interpolation=cv2.INTER_AREA)
            for plane in planes
        ]
        narrow = [plane.astype(np.float32) for plane in narrow]
        self._profiles = {gap: _detail(np.array([edge_profile(each, gap) for each in narrow]), gap) for gap in _GAPS}
        self._spectra = {gap: _spectrum(profiles.mean(axis=0), gap) for gap, profiles in self._profiles.items()}

    def free(self) -> list[tuple[float, Grid]]:
        """The best grids of any phase, with their scores."""
        return self.at(1 / np.arange(0.1, 1 / _LEAST_SCALE, 0.5 / self.length))

    def at(self, scales: np.ndarray) -> list[tuple[float, Grid]]:
        """The best grids with one of these scales."""
        scales = scales[(scales >= _LEAST_SCALE) & (scales * LEAST_SAMPLES <= self.length)]
        turns = np.exp(2j * np.pi * _HARMONICS[:, None] * _PHASES).astype(np.complex64)
        scores = np.einsum("sh,hp->sp", self._harmonics(scales), turns).real
        return self._peaks(scores.max(axis=1), scales, _PHASES[scores.argmax(axis=1)] * 8 * scales)

    def filling(self, start: int, stop: int) -> list[tuple[float, Grid]]:
        """The best grids of pictures of an even size that just fill this part, as most do."""
        samples = np.arange(max(LEAST_SAMPLES, (stop - start) // 20 * 2 + 2), (stop - start) / _LEAST_SCALE, 2)
        scales = (stop - start) / samples
        turns = np.exp(2j * np.pi * _HARMONICS * start / 8 / scales[:, None])
        return self._peaks((self._harmonics(scales) * turns).real.sum(axis=1), scales, np.full_like(scales, start))

    def strengths(self, grid: Grid) -> np.ndarray:
        """How plainly each plane shows a grid."""
        gap = min(_GAPS, key=lambda gap: abs(gap - grid.scale))
        blocks = (np.arange(self.length) - (gap - 1) / 2 - grid.origin) / 8 / grid.scale
        return (self._profiles[gap] * np.cos(2 * np.pi * _HARMONICS[:, None] * blocks).sum(axis=0)).sum(axis=1)

    def _harmonics(self, scales: np.ndarray) -> np.ndarray:
        """`scales × harmonics`, weighted so that noise gives each scale's sum the same spread."""
        cycles = _HARMONICS / 8 / scales[:, None]
        bins = np.rint(cycles * _OVERSAMPLING * self.length).astype(int)
        values, gaps = np.zeros(bins.shape, np.complex64), np.zeros((len(scales), 1))
        for gap, (least, most) in _GAPS.items():
            seen = (scales >= least) & (scales <= most)
            values[seen] += self._spectra[gap][bins[seen]]
            gaps[seen] += 1
        is_clear = np.abs(8 * cycles - np.rint(8 * cycles)) * self.length > 4  # of the copy's own grid
        return values * is_clear / gaps.clip(1) ** 0.8 / np.sqrt(is_clear.sum(axis=1, keepdims=True).clip(1))

    def _peaks(self, scores: np.ndarray, scales: np.ndarray, origins: np.ndarray) -> list[tuple[float, Grid]]:
        peaks: list[tuple[float, Grid]] = []
        while len(peaks) < _KEPT and len(scores) and scores.max() > 0:
            best = scores.argmax()
            peaks.append((float(scores[best]), Grid(float(scales[best]), float(origins[best]))))
            scores = np.where(np.abs(1 / scales - 1 / scales[best]) * self.length < 5, 0, scores)
        return peaks


def _detail(profiles: np.ndarray, gap: int) -> np.ndarray:
    """Without slow changes, single strong lines, and whatever has the period of the copy's own blocks."""
    profiles = profiles - cv2.blur(profiles, (8 * gap + 9, 1))
    for phase in range(8):
        profiles[:, phase::8] -= profiles[:, phase::8].mean(axis=1, keepdims=True)
    limit = 3 * profiles.std(axis=1, keepdims=True)
    return profiles.clip(-limit, limit)


def _spectrum(profile: np.ndarray, gap: int) -> np.ndarray:
    """Relative to its surroundings, and compressed, so that one line such as a scaler leaves is no comb."""
    limit, reach = 2.5 * profile.std(), max(len(profile) // 16, 8)
    spectrum = np.fft.fft(profile.clip(-limit, limit), _OVERSAMPLING * len(profile))
    sizes = np.abs(spectrum) + 1e-9
    around = sliding_window_view(np.pad(sizes[::_OVERSAMPLING], reach, "wrap"), 2 * reach + 1)[::8]
    floor = np.median(around, axis=1).repeat(8 * _OVERSAMPLING)[: len(sizes)]
    centred = np.exp(1j * np.pi * (gap - 1) * np.arange(len(sizes)) / len(sizes))
    return spectrum / sizes * 2 * np.arcsinh(sizes / floor / 2) * centred
