"""Finds how strong a scene's film grain was before it was coded, and puts back what is missing.

Grain is new in each frame, so no prediction holds it. In flat areas it is therefore all that there is to code, and
the share of those blocks with a level other than 0 tells its strength. It is taken to be white and in luma.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.core.frame import Frame, working_luma
from videodeblock.core.quantization import INTRA
from videodeblock.core.sparse import levels_of

TONES = np.arange(16.0, 256, 32)  # the middles of the bands of brightness

_STRENGTHS = np.geomspace(0.25, 32, 57)
_FINE = np.add.outer(np.arange(8), np.arange(8)) >= 3  # below that, a change of light would count too
_FLAT = 1.2  # levels for each pixel, of the blurred picture's slope
_CHANCE_SHARES = 0.03, 0.1  # of blocks; so few may have levels for other reasons, and say nothing of grain
_CALMEST = 0.25  # of a frame's flat blocks, by their surroundings; the others may hold faint texture
_POOLED_BLOCKS = 40  # a band with few flat blocks leans on the others, and a scene with few on there being no grain
_MOST_OVER_CALMEST = 1.4  # grain covers the picture, so a band that stands out holds something like knitwear
_BURNT_OUT = 230  # highlights are calm because their grain is clipped
_FADE = np.array([1, 5])  # levels above black, between which grain sets in; bars have none
_SEED = 0x6772


@dataclass(frozen=True)
class Grain:
    strengths: tuple[float, ...]
    """Standard deviations in 8-bit levels, at each of `TONES`."""
    most_lost: float = np.inf
    """The most that the quantizer's intervals can have hidden."""

    @classmethod
    def uniform(cls, strength: float) -> "Grain":
        return cls((strength,) * len(TONES))


def estimate_grain(frames: Iterable[Frame]) -> Grain:
    """From a scene's decoded frames. There is none to be found without exact levels, or where none survived."""
    # For inter blocks and then intra ones, in each band: the flat blocks, and how many of them have fine levels.
    # The calmest blocks are counted again, as one more band.
    counts, found = np.zeros((2, 2, len(TONES) + 1))
    expected, reach = np.zeros((2, len(TONES) + 1, len(_STRENGTHS))), 0.0
    for frame in frames:
        quantization = frame.quantization
        if quantization is None or quantization.kind != "exact" or frame.damaged or frame.layout.rgb:
            continue
        known, intra = quantization.planes[0], int(frame.picture_type == "I")
        bands, flat, calm = _flat_blocks(working_luma(frame).astype(np.float32), _black(frame))
        inside = slice(flat.shape[0]), slice(flat.shape[1])
        flat &= known.has(INTRA)[inside] == intra
        members = np.c_[bands[flat, None] == np.arange(len(TONES)), calm[flat]].T.astype(float)
        tables, thresholds = (
            known.table_index[inside][flat],
            known.tables[:, _FINE] * quantization.dead_zones[1 - intra],
        )
        counts[intra] += members.sum(axis=1)
        found[intra] += members @ levels_of(known)[inside][flat][:, _FINE].any(axis=1)
        expected[intra] += members @ _chance_of_a_level(thresholds)[tables]
        reach += np.square(thresholds).mean(axis=1)[tables].sum()
    if not counts.any():
        return Grain.uniform(0.0)
    # Texture also gives levels to intra blocks, and motion to inter blocks. Only grain gives them to both.
    strengths = np.min([_strengths(*kind) for kind in zip(counts, found, expected) if kind[0].any()], axis=0)
    return Grain(tuple(strengths.tolist()), float(np.sqrt(reach / counts[:, :-1].sum() / 3)))


def missing_grain(grain: Grain, restored: Frame) -> Grain:
    """What tops up the fine texture that is left in a restored frame's flat areas to the scene's grain."""
    luma = working_luma(restored).astype(np.float32)
    flat = _flat_blocks(luma, _black(restored))[1]
    powers = _fine_powers(luma)[flat]
    left = powers.mean() if powers.size else 0
    missing = np.sqrt(np.maximum(np.square(grain.strengths) - left, 0))
    return Grain(tuple(np.minimum(missing, grain.most_lost).tolist()))


def add_grain(frame: Frame, grain: Grain, repeat: int = 0) -> Frame:
    """It is new in each frame and the same on each run: the index seeds it, and `repeat` for frames that share one."""
    if not any(grain.strengths):
        return frame
    layout, rng = frame.layout, np.random.default_rng([_SEED, frame.index, repeat])
    tones = cv2.convertScaleAbs(working_luma(frame))
    fade = np.interp(range(256), _black(frame) + _FADE, [0, 1])
    noise = cv2.LUT(tones, (fade * np.interp(range(256), TONES, grain.strengths)).astype(np.float32))
    noise *= rng.standard_normal(noise.shape, np.float32) * 2 ** (layout.depth - 8)
    count = 3 if layout.rgb else 1
    grainy = [np.rint(plane + noise).clip(0, 2**layout.depth - 1).astype(plane.dtype) for plane in frame.planes[:count]]
    return frame.with_planes([*grainy, *frame.planes[count:]])


def _block_means(plane: np.ndarray) -> np.ndarray:
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    return plane[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).mean(axis=1).mean(axis=2)


def _fine_powers(luma: np.ndarray) -> np.ndarray:
    # White noise keeps 8/9 of its power outside the mean of 3×3.
    return _block_means(np.square(luma - cv2.blur(luma, (3, 3)))) * 9 / 8


def _black(frame: Frame) -> int:
    return 0 if frame.colour.full_range or frame.layout.rgb else 16


def _flat_blocks(luma: np.ndarray, black: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each whole block: its band of brightness, whether it is flat but for grain, and whether it is calm too."""
    blurred = cv2.GaussianBlur(luma, (7, 7), 1.3)
    slope = cv2.magnitude(*(cv2.Sobel(blurred, -1, across, 1 - across, scale=1 / 8) for across in (0, 1)))
    means = _block_means(luma)
    flat = (_block_means(slope) < _FLAT) & (means > black + _FADE[0])
    calm = flat & (means < _BURNT_OUT)
    if calm.any():
        powers = _fine_powers(luma)
        around = 9 * cv2.blur(powers, (3, 3)) - powers  # a block's own would favour those without levels
        calm &= around <= np.quantile(around[calm], _CALMEST)
    return np.minimum(means // 32, len(TONES) - 1).astype(int), flat, calm


def _chance_of_a_level(thresholds: np.ndarray) -> np.ndarray:
    """For each table and each of the strengths: that Gaussian noise passes any of the table's thresholds."""
    from scipy.special import erf  # slow to import

    return 1 - erf(thresholds[:, None] / (_STRENGTHS[:, None] * np.sqrt(2))).prod(axis=2)


def _strengths(counts: np.ndarray, found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    parts, pooled = (counts, found, expected), _POOLED_BLOCKS / counts[:-1].sum()
    *bands, calmest = (_strength(*band) for band in zip(*(part + pooled * part[:-1].sum(axis=0) for part in parts)))
    return np.minimum(bands, _MOST_OVER_CALMEST * calmest) / (1 + pooled)


def _strength(count: float, found: float, expected: np.ndarray) -> float:
    belief = np.interp(found / count, _CHANCE_SHARES, [0, 1])
    # Where every block has levels, the grain is at least so strong, and most of it is still there.
    return float(belief * np.interp(min(found, 0.999 * count), expected, _STRENGTHS))
