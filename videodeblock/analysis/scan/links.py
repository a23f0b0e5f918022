"""Which of the four fields of two successive frames show different moments.

In either order the four are joined by three *links*: within the earlier frame, between the frames, and within the
later. Stripes, grain and noise add alike to every difference between a top and a bottom field, so only how those
differences compare is used. The two that reach across the frames are equal in progressive video, but not in interlaced.
In motion so fast that no field is like any other they are equal too, and only the combs themselves tell.
"""

from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.core.frame import Frame, working_luma

_BLOCK = 8
_FROM_TOP, _FROM_BOTTOM = np.array([[1], [6], [1]], np.float32) / 8, np.array([[1], [1], [0]], np.float32) / 2
_FAINT, _NOISE_PER_STEP = 3.0, 1 / 60  # squared levels, and more for each squared step
_CLEAR = 0.35  # of the change between fields of the same parity
_FEW_BLOCKS = 3
_ZIGZAG, _PAIRED = 0.35, 0.9  # of the distance between the fields, both of which a comb reaches
_BLATANT = 4  # times the difference between the lines of one field
_STEADY, _UNRELATED = 0.05, 0.8  # a comb's change over the distance between the fields; unrelated ones give 2
_LEAST_CHANGE = 0.25  # of their mean, likewise; unrelated ones give 0.5


class Thumbnails(NamedTuple):
    """The two fields, filtered onto one grid of half the size."""

    top: np.ndarray
    bottom: np.ndarray
    noise: float
    """The mean square difference that coding alone may give."""
    within: np.ndarray
    """The distance between the two."""
    may_comb: np.ndarray
    """Where the lines zigzag. Those of enlarged pixels and of blended fields only seem to lie apart."""
    is_blatant: np.ndarray
    """Where the fields differ far more than the lines of each, as in a wide comb or in the finest stripes."""


class Links(NamedTuple):
    """For one order, how sure it is that the picture changes along each link, from 0 to 1."""

    earlier: float = 0.0
    between: float = 0.0
    later: float = 0.0
    unlike_video: float = 0.0
    """That along some link it does not, though the picture moves."""


class Pair(NamedTuple):
    """Of a frame and the one before it."""

    orders: tuple[Links, Links] = Links(), Links()
    """Top field first, and bottom field first."""
    motion: float = 0.0
    """How sure it is that anything moves."""
    changes: tuple[float, float] = np.inf, np.inf
    """Of the top and of the bottom field, in the block that changes most."""
    both_combed: float = 0.0
    """How sure it is of that, in whichever order."""


def thumbnails(frame: Frame) -> Thumbnails | None:
    """None if it is too small to tell. The outermost lines of a broadcast carry signals, and are left out."""
    if min(frame.height, frame.width) < 2 * _BLOCK:
        return None
    luma, rim = working_luma(frame), _BLOCK * (frame.height >= 12 * _BLOCK)
    rows, columns = (side // (2 * _BLOCK) * _BLOCK for side in (frame.height - 2 * rim, frame.width))
    narrow = cv2.resize(luma[rim : rim + 2 * rows, : 2 * columns], (columns, 2 * rows), interpolation=cv2.INTER_LINEAR)
    top, bottom = cv2.filter2D(narrow[::2], cv2.CV_32F, _FROM_TOP), cv2.filter2D(narrow[1::2], cv2.CV_32F, _FROM_BOTTOM)
    noise = _FAINT + _NOISE_PER_STEP * (known.error_step if (known := frame.quantization) else 0) ** 2
    within, steps = _distance(top, bottom), np.diff(narrow.astype(np.float32), axis=0, append=narrow[-1:])
    zigzag = _in_blocks(np.maximum(-steps[::2] * steps[1::2], 0))
    paired = np.minimum(_in_blocks(np.square(steps[::2])), _in_blocks(np.square(steps[1::2])))
    may_comb = (zigzag > _ZIGZAG * within) & (paired > _PAIRED * within)
    texture = _in_blocks(np.square(steps + np.roll(steps, 1, 0))[1::2])
    return Thumbnails(top, bottom, noise, within, may_comb, may_comb & (within > _BLATANT * (texture + noise)))


def compare_fields(before: Thumbnails | None, after: Thumbnails | None) -> Pair:
    if before is None or after is None or before.top.shape != after.top.shape:
        return Pair()
    earlier, later = before.within, after.within
    across = _distance(before.bottom, after.top), _distance(before.top, after.bottom)
    tops, bottoms = _distance(before.top, after.top), _distance(before.bottom, after.bottom)
    change = np.maximum(tops, bottoms)
    clear, noise = _CLEAR * change, max(before.noise, after.noise)
    moves = (np.ptp([earlier, later, *across], axis=0) > clear + noise) & (clear > _CLEAR * noise)
    both_change, within = np.minimum(tops, bottoms) > clear / 2, np.maximum(earlier, later)
    # Stripes stay or are turned over, and leave the mean of the two fields alone. Combs are new in each frame.
    comb_change = earlier + later + tops + bottoms - across[0] - across[1]
    mean_change = (tops + bottoms + across[0] + across[1] - earlier - later) / 4
    # Any change of light makes stripes and text lopsided. A fade from field to field leaves only a quarter within.
    is_striped = ((comb_change < _STEADY * within + noise) & (within > change / 2)) | (within > 2 * change)
    is_whole, votes = np.minimum(*across) - within > clear, []
    for near, far in (across, across[::-1]):
        is_lopsided = (far - near > clear + noise) & ~is_striped
        is_as_near = near < 3 * np.minimum(earlier, later) + clear / 4 + noise
        is_joined = np.where(both_change, (within - near > clear) & is_as_near, near < far + clear)
        blocks = (
            is_lopsided & before.may_comb & (near - earlier < clear) & (later - earlier < (far - near) / 2),
            is_joined,
            is_lopsided & after.may_comb & (near - later < clear) & (earlier - later < (far - near) / 2),
            is_whole,
        )
        votes.append([int(np.count_nonzero(each & moves)) for each in blocks])
    moving = int(np.count_nonzero(moves))
    orders = _links(votes[0], votes[1], moving), _links(votes[1], votes[0], moving)
    blatant = before.is_blatant & after.is_blatant & (mean_change > _LEAST_CHANGE * within)
    both_combed = _new_combs(blatant, comb_change, earlier, later, moving)
    return Pair(orders, moving / (moving + _FEW_BLOCKS), (float(tops.max()), float(bottoms.max())), both_combed)


def _new_combs(blatant: np.ndarray, change: np.ndarray, earlier: np.ndarray, later: np.ndarray, moving: int) -> float:
    """How sure it is that both frames have combs, and that those are unrelated, as in very fast motion."""
    is_new = np.minimum(change, 2 * (earlier + later) - change) > _UNRELATED * np.maximum(earlier, later)
    combs = np.count_nonzero(blatant & is_new)
    return min(max((combs - 2 - moving / 200) / (_FEW_BLOCKS + moving / 20), 0.0), 1.0)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _in_blocks(np.square(first - second))


def _in_blocks(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values, None, fx=1 / _BLOCK, fy=1 / _BLOCK, interpolation=cv2.INTER_AREA)


def _links(votes: list[int], contrary: list[int], moving: int) -> Links:
    """Sharp edges give stray votes to both orders alike. A caption's few blocks count if they agree."""
    earlier, later = ((votes[at] - 2 * contrary[at] - 2 - moving / 200) / (_FEW_BLOCKS + moving / 10) for at in (0, 2))
    between = (1.55 * moving - 2 * votes[1]) / (moving + _FEW_BLOCKS)
    unlike_video = (2.5 * max(votes[1], votes[3]) - moving) / (moving + _FEW_BLOCKS)
    return Links(*(min(max(each, 0.0), 1.0) for each in (earlier, between, later, unlike_video)))
