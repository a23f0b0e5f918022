"""What the guard sees of a change to one plane: some blocks, drawn by how much each was changed, and the frame."""

import math
from statistics import fmean
from typing import NamedTuple, get_args

import numpy as np

from videodeblock.core.quantization import FIRM, Family
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.window import Window
from videodeblock.methods.learned.features import coding_features
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import COLUMN, ROW, Tile, dct, magnitude, total
from videodeblock.simd.tile_io import load, load_block

REACH = 4
PIXEL_FEATURES = 46
TRANSPOSED = np.r_[:19, 29:39, 19:29, 39 : PIXEL_FEATURES + 8]
"""The order in which a block's features describe its transposition."""

_FAMILIES = get_args(Family)[1:]
_FREQUENCY = (ROW + COLUMN).reshape(8, 8)
BANDS = np.stack([(low <= _FREQUENCY) & (high >= _FREQUENCY) for low, high in ((1, 2), (3, 6), (7, 14), (1, 14))])
BANDS = BANDS.astype(np.float32)
_PLACES = np.stack([COLUMN % 2 * 2 - 1, COLUMN == 7, ROW % 2 * 2 - 1, ROW == 7]).reshape(4, 8, 8).astype(np.float32)


class Features(NamedTuple):
    blocks: np.ndarray
    frame: np.ndarray
    places: tuple[np.ndarray, np.ndarray]
    """The blocks' rows and columns."""


def describe_change(
    window: Window, reach: Reach, is_learned: bool, component: int, before: np.ndarray, after: np.ndarray, count: int
) -> Features | None:
    """Of `count` blocks, among which one may recur. None if nothing was changed."""
    picture, bounds = window.picture, window.picture.sets[component]
    rows, columns = bounds.visible
    energies = changed_energies(before, after, -(-rows.stop // 8), -(-columns.stop // 8))
    places, energy = draw_blocks(energies, count)
    if not energy:
        return None
    offsets = window.offsets(min(reach.past, REACH), min(reach.future, REACH))
    adjacent = [window.pictures[side] if side in offsets else picture for side in (-1, 1)]
    steps = tuple(
        (known.log_steps, known.table_index) for known in (each.quantization.planes[component] for each in adjacent)
    )
    blocks, log_step = np.empty((count, PIXEL_FEATURES + 8), np.float32), math.log2(bounds.quantization.typical_step)
    log_steps = describe_coding(coding_features(picture, component), bounds.modes, steps, log_step, *places, blocks)
    describe_pixels(before, after, *(each.samples[component] for each in adjacent), *places, log_steps, blocks)

    known = picture.quantization
    nearby = [math.log2(window.pictures[at].quantization.typical_step / known.typical_step) for at in (0, *offsets)]
    frame = [
        *(log_step, math.log2(energy / (64 * energies.size) + 0.01), min(nearby), fmean(nearby)),
        *(component > 0, picture.factors[component] != (1, 1), picture.fields == 2),
        *(-1 not in offsets, 1 not in offsets, picture.picture_type == "I", picture.picture_type == "B"),
        *(known.kind == "exact", known.kind == "estimated", known.loop_filtered),
        *(known.family == family for family in _FAMILIES),
        not is_learned,
    ]
    return Features(blocks, np.array(frame, np.float32), places)


@kernel
def draw_blocks(energies: np.ndarray, count: int) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """The rows and columns at even steps through the sum of the energies, and that sum."""
    rows, columns, whole = np.zeros(count, np.int64), np.zeros(count, np.int64), 0.0
    for energy in energies.flat:
        whole += energy
    drawn, summed = 0, 0.0
    for (row, column), energy in np.ndenumerate(energies):
        summed += energy
        while drawn < count and summed * count > (drawn + 0.5) * whole:
            rows[drawn], columns[drawn], drawn = row, column, drawn + 1
    return (rows, columns), whole


@kernel
def describe_coding(
    coding: np.ndarray,
    modes: np.ndarray,
    adjacent: tuple[tuple[np.ndarray, np.ndarray], ...],
    log_step: float,
    rows: np.ndarray,
    columns: np.ndarray,
    features: np.ndarray,
) -> np.ndarray:
    """The last eight features: how each block was coded, and its step beside the adjacent frames' and the plane's.

    Returns the blocks' own steps. All steps are logarithms.
    """
    (previous_steps, previous), (next_steps, following) = adjacent  # whose arrays may differ in their layouts
    log_steps = np.empty(len(rows), np.float32)
    for at in range(len(rows)):
        place, found = (rows[at], columns[at]), features[at, PIXEL_FEATURES:]
        for feature in range(4):
            found[feature] = coding[place][feature]
        log_steps[at], found[4], found[7] = found[0], modes[place] & FIRM != 0, found[0] - log_step
        found[5], found[6] = previous_steps[previous[place]] - found[0], next_steps[following[place]] - found[0]
    return log_steps


@kernel
def changed_energies(before: np.ndarray, after: np.ndarray, rows: int, columns: int) -> np.ndarray:
    energies = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            change = load(after, 8 * row, 8 * column, 1) - load(before, 8 * row, 8 * column, 1)
            energies[row, column] = total(change * change)
    return energies


@inlined
def _level(tile: Tile) -> float:
    """The logarithm of its mean square."""
    return np.log2(np.float32(total(tile * tile) / 64 + 0.02))


@inlined
def _cosine(first: Tile, second: Tile) -> float:
    return total(first * second) / np.sqrt((total(first * first) + 1) * (total(second * second) + 1))


@inlined
def _evenness(tile: Tile) -> float:
    """1 if all its magnitudes are alike, and near 0 if a few hold everything."""
    return total(magnitude(tile)) ** 2 / (64 * total(tile * tile) + 1)


@kernel
def describe_pixels(
    before: np.ndarray,
    after: np.ndarray,
    previous: np.ndarray,
    following: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    log_steps: np.ndarray,
    features: np.ndarray,
) -> None:
    """How the change lies to the picture, whether the picture looks quantized, and whether it looks drawn."""
    patch = np.empty((13, 13), np.float32)
    for at in range(len(rows)):
        top, left, step, found = 8 * rows[at], 8 * columns[at], np.exp2(log_steps[at]), features[at]
        for y in range(13):
            line = before[min(max(top + y - 1, 0), len(before) - 1)]
            for x in range(13):
                patch[y, x] = line[min(max(left + x - 1, 0), len(line) - 1)]
        block = load(patch, 1, 1, 1)
        change = load(after, top, left, 1) - block
        coefficients, off_grid, changed = dct(block), dct(load(patch, 5, 5, 1)), dct(change)
        for band in range(3):
            mask = load_block(BANDS, (band,))
            found[3 * band] = _level(coefficients * mask)
            found[3 * band + 1] = total(changed * changed * mask) / (total(change * change) + 1e-3)
            found[3 * band + 2] = _cosine(coefficients * mask, changed * mask)
        mask = load_block(BANDS, (3,))
        for size, threshold in enumerate((0.7, 2.5, 8.0, 0.25 * step, 1.0 * step)):
            on, off = (
                total(mask * (magnitude(coefficients) > threshold)),
                total(mask * (magnitude(off_grid) > threshold)),
            )
            found[9 + 2 * size], found[10 + 2 * size] = np.sqrt(on), np.sqrt(off) - np.sqrt(on)
        for down in range(2):
            slope = load(patch, 1 + down, 2 - down, 1) - block
            earlier = block - load(patch, 1 - down, down, 1)
            sizes, first = magnitude(slope), 19 + 10 * down
            found[first], found[first + 1] = _level(slope), _evenness(slope)
            found[first + 2], found[first + 3] = total(sizes < 0.5) / 64, total(sizes < 2.5) / 64
            found[first + 4], found[first + 5] = _cosine(slope, earlier), _cosine(sizes, magnitude(earlier))
            found[first + 6] = abs(total(sizes * load_block(_PLACES, (2 * down,)))) / (total(sizes) + 1)
            found[first + 7] = total(sizes * load_block(_PLACES, (2 * down + 1,))) / (total(sizes) + 1)
            found[first + 8] = _cosine(change, slope - earlier)
            found[first + 9] = _cosine(magnitude(change), sizes + magnitude(earlier))
        found[39] = _level(load(patch, 2, 2, 1) - load(patch, 1, 2, 1) - load(patch, 2, 1, 1) + block)
        found[40], found[41] = _level(change), _evenness(change)
        found[42] = total(magnitude(block - 126) > 108) / 64
        past, future = load(previous, top, left, 1) - block, load(following, top, left, 1) - block
        found[43], found[44], found[45] = _level(past), _level(future), _cosine(change, past + future)
