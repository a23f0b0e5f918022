"""Stage one: each level's centroid under a distribution fitted to its frequency. All is in units of steps."""

from functools import cache

import numpy as np

from videodeblock.core.quantization import FIRM, INTRA, PlaneQuantization

DISTRIBUTIONS = ("cauchy", "laplace-variance", "laplace-ml")

_LARGEST = 64  # levels beyond share the outermost bins, and stay where they are
LEVELS = np.arange(-_LARGEST, _LARGEST + 1)
_SCALES = np.geomspace(0.002, 40, 160)
_LOCATIONS = np.array([0, *(sign * size for size in (0.02, 0.05, 0.1, 0.2) for sign in (1, -1))])


def laplace_centroid(low: np.ndarray, high: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Equation (7), for an interval on one side of 0."""
    middle, half = (low + high) / 2, (high - low) / 2
    return middle - np.sign(middle) * (half / np.tanh(rate * half) - 1 / rate)


def cauchy_centroid(low: np.ndarray, high: np.ndarray, scale: np.ndarray, location: np.ndarray) -> np.ndarray:
    """Equation (17), with the factor ½ that its integral has."""
    low, high = low - location, high - location
    moment = scale / 2 * np.log((high**2 + scale**2) / (low**2 + scale**2))
    return location + moment / (np.arctan(high / scale) - np.arctan(low / scale))


def centroid_shifts(known: PlaneQuantization, dead_zones: tuple[float, float], distribution: str) -> np.ndarray:
    """What to add to each coefficient. Intra blocks and inter residuals are fitted apart."""
    shifts = np.zeros(known.levels.shape, np.float32)
    for dead_zone, kind in zip(dead_zones, (known.has(INTRA), ~known.has(INTRA))):
        blocks = kind & known.has(FIRM)
        if blocks.any():
            bins = known.levels[blocks].reshape(-1, 64).clip(-_LARGEST, _LARGEST) + (
                _LARGEST + len(LEVELS) * np.arange(64)
            )
            counts = np.bincount(bins.ravel(), minlength=64 * len(LEVELS)).reshape(64, -1)
            table = _shift_table(counts, dead_zone, distribution)
            shifts[blocks] = table.ravel()[bins].reshape(-1, 8, 8) * known.tables[known.table_index[blocks]]
    return shifts


def _edges(dead_zone: float) -> np.ndarray:
    positive = np.arange(_LARGEST + 1) + dead_zone
    return np.concatenate([-positive[::-1], positive])


def _shift_table(counts: np.ndarray, dead_zone: float, distribution: str) -> np.ndarray:
    """`frequencies × levels`."""
    edges = _edges(dead_zone)
    decoded = LEVELS + np.sign(LEVELS) * (0.5 if dead_zone >= 1 else 0)
    if distribution == "laplace-variance":
        variance = (counts * decoded**2).sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
        centroids = laplace_centroid(edges[:-1], edges[1:], np.sqrt(2 / np.maximum(variance, 1e-9)))
    else:
        scale, location = most_likely(counts, dead_zone, distribution == "cauchy")
        if distribution == "cauchy":
            centroids = cauchy_centroid(edges[:-1], edges[1:], scale, location)
        else:
            centroids = laplace_centroid(edges[:-1], edges[1:], 1 / scale)
    table = (centroids - decoded).astype(np.float32)
    table[0] = table[:, [0, _LARGEST, -1]] = 0
    return table


def most_likely(counts: np.ndarray, dead_zone: float, cauchy: bool) -> tuple[np.ndarray, np.ndarray]:
    """The scale and location that best explain each row of counts of `LEVELS`, as columns."""
    scales, locations, log_masses = _candidates(dead_zone, cauchy)
    best = np.einsum("fl,cl->fc", counts.astype(np.float64), log_masses).argmax(axis=1)
    return scales[best], locations[best]


@cache
def _candidates(dead_zone: float, cauchy: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scales, locations = (grid.reshape(-1, 1) for grid in np.meshgrid(_SCALES, _LOCATIONS if cauchy else [0.0]))
    edges = (_edges(dead_zone) - locations) / scales
    if cauchy:
        edges[:, [0, -1]] = -np.inf, np.inf
        return scales, locations, np.log(np.diff(np.arctan(edges)) / np.pi)
    log_masses = np.log(-np.expm1(-1 / scales) / 2) - np.minimum(np.abs(edges[:, :-1]), np.abs(edges[:, 1:]))
    log_masses[:, _LARGEST] = np.log(-np.expm1(-dead_zone / scales[:, 0]))
    return scales, locations, log_masses
