"""What the trust network is told about each 8×8 block: 16 numbers of its own, and 16 for each neighbour."""

import math
from functools import lru_cache

import numpy as np

from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA, Quantization
from videodeblock.core.sparse import levels_of
from videodeblock.engine.picture import Picture
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import filled, magnitude, quadrant_totals, total, totals
from videodeblock.simd.tile_io import load_block

FEATURES = 16
ABSENT = FEATURES - 1  # the neighbour feature that is 1 where there is nothing to use

_CODING_FEATURES = 4
_FAINT = np.float32(2000)  # a block's squared differences, in codes
_HIGH_AC = np.add.outer(np.arange(8), np.arange(8)) >= 6


def coding_features(picture: Picture, component: int) -> np.ndarray:
    """`rows × columns × 4`: the logarithm of the step, intra, coded, and how many levels are not 0."""
    known = picture.quantization.planes[component]
    return picture.cheaply(
        ("coding", component), lambda: _coding(known.log_steps, known.table_index, known.modes, levels_of(known))
    )


def has_h263_quantizer(quantization: Quantization) -> bool:
    return quantization.kind == "exact" and quantization.dead_zones[1] > 1


def own_features(picture: Picture, component: int, detail: np.ndarray, detail_unit: float = 1.0) -> np.ndarray:
    quantization, bounds = picture.quantization, picture.sets[component]
    known, picture_type = bounds.quantization, picture.picture_type
    table_features = _table_features(known.tables.astype(np.float32, copy=False).tobytes())
    log_step = math.log2(known.typical_step)
    frame_features = [
        *(picture.fields == 2, picture_type == "I", picture_type == "B", log_step / 2 - 2),
        # Models of format 1 knew H.263's quantizer only by its steps, and have learned this feature as its sign.
        quantization.kind == "quantizer" or has_h263_quantizer(quantization),
        *(quantization.kind == "estimated", quantization.loop_filtered),
    ]
    coding = coding_features(picture, component)
    of_frame = np.array(frame_features, np.float32)
    return _own(coding, table_features, known.table_index, bounds.modes, detail, detail_unit, of_frame, log_step)


@lru_cache(16)
def _table_features(tables: bytes) -> np.ndarray:
    logs = np.log2(np.frombuffer(tables, np.float32).reshape(-1, 8, 8))
    return np.stack([logs[:, _HIGH_AC].mean(axis=1), logs[:, 0, 0]], axis=1)


@inlined
def _rough_log2(value: float | np.float32) -> np.float32:
    """Within 0.09, straight from the bits of the float."""
    return np.float32(np.float32(value).view(np.int32)) * np.float32(2.0**-23) - np.float32(127)


@inlined
def loudness(mean_square: float) -> float:
    return _rough_log2(mean_square + np.float32(2)) * np.float32(0.3) - np.float32(1.8)


@kernel
def _coding(log_steps: np.ndarray, table_index: np.ndarray, modes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    features = np.empty((*modes.shape, _CODING_FEATURES), np.float32)
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            features[row, column, 0] = log_steps[table_index[row, column]]
            features[row, column, 1] = modes[row, column] & INTRA != 0
            features[row, column, 2] = modes[row, column] & CODED != 0
            count = total(magnitude(load_block(levels, (row, column))) > 0) if modes[row, column] & CODED else 0
            features[row, column, 3] = _rough_log2(1 + count) / 2
    return features


@kernel
def _own(
    coding: np.ndarray,
    table_features: np.ndarray,
    table_index: np.ndarray,
    modes: np.ndarray,
    detail: np.ndarray,
    detail_unit: float,
    frame_features: np.ndarray,
    log_step: float,
) -> np.ndarray:
    features = np.empty((*modes.shape, FEATURES), np.float32)
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            for feature in range(_CODING_FEATURES):
                features[row, column, feature] = coding[row, column, feature]
            features[row, column, 0] -= log_step
            for feature in range(2):
                features[row, column, 4 + feature] = (
                    table_features[table_index[row, column], feature] - coding[row, column, 0]
                )
            features[row, column, 6] = modes[row, column] & FIELD != 0
            features[row, column, 7] = modes[row, column] & FIRM != 0
            block = load_block(detail, (row, column)) * detail_unit
            features[row, column, 8] = loudness(total(block * block) / 64)
            for feature in range(7):
                features[row, column, 9 + feature] = frame_features[feature]
    return features


@kernel
def describe_match(stack: np.ndarray, detail: np.ndarray, detail_unit: float, features: np.ndarray) -> None:
    """Features 0 to 7 of every neighbour: how it differs from the frame, and from the other neighbours."""
    count, _, rows, columns, _, _ = stack.shape
    one = np.float32(1)
    for row in range(rows):
        for column in range(columns):
            texture = load_block(detail, (row, column)) * detail_unit
            texture_scale = one / (total(texture * texture) + np.float32(400))
            consensus = filled(0)
            for neighbour in range(count):
                difference = load_block(stack, (neighbour, 0, row, column))
                consensus += difference * (one / (total(difference * difference) + _FAINT))
            for neighbour in range(count):
                difference = load_block(stack, (neighbour, 0, row, column))
                correction = load_block(stack, (neighbour, 1, row, column))
                quarters = quadrant_totals(difference * difference)
                for quarter in range(4):
                    features[neighbour, row, column, quarter] = loudness(quarters[quarter] * np.float32(1 / 16))
                squares = quarters[0] + quarters[1] + quarters[2] + quarters[3]
                summed, corrected, along, agreed = totals(
                    (difference, correction * correction, difference * texture, difference * consensus)
                )
                features[neighbour, row, column, 4] = loudness((summed * np.float32(1 / 64)) ** 2)
                features[neighbour, row, column, 5] = loudness(corrected * np.float32(1 / 64))
                features[neighbour, row, column, 6] = min(max(along * texture_scale, -one), one) * 2
                features[neighbour, row, column, 7] = (agreed - squares / (squares + _FAINT)) * np.float32(2 / count)


@kernel
def describe_source(
    vectors: np.ndarray, coding: np.ndarray, log_step: float, nearness: float, is_b: bool, features: np.ndarray
) -> None:
    """Features 8 to 15 of one neighbour: how the block that the motion points to was coded, and the motion."""
    fields, _, columns, _ = vectors.shape
    rows = features.shape[0]
    for row in range(rows):
        parity, line = (row & 1, row >> 1) if fields == 2 else (0, row)
        above, below = max(line - 1, 0), min(line + 1, vectors.shape[1] - 1)
        for column in range(columns):
            dx, dy = vectors[parity, line, column, 0] / 8, vectors[parity, line, column, 1] * fields / 8
            y, x = row + 0.5 + dy, column + 0.5 + dx
            source_row, source_column = min(max(int(y), 0), rows - 1), min(max(int(x), 0), columns - 1)
            for feature in range(_CODING_FEATURES):
                features[row, column, 8 + feature] = coding[source_row, source_column, feature]
            features[row, column, 8] -= log_step
            left, right = max(column - 1, 0), min(column + 1, columns - 1)
            bend = 0.0
            for axis in range(2):
                bend += abs(vectors[parity, line, left, axis] - vectors[parity, line, right, axis])
                bend += abs(vectors[parity, above, column, axis] - vectors[parity, below, column, axis])
            features[row, column, 12] = _rough_log2(min(bend, 16.0) + 0.125) / 2
            # Where the two block grids coincide, the two frames tend to share their errors.
            features[row, column, 13] = min(8 * (abs(dx - np.rint(dx)) + abs(dy - np.rint(dy))), 2.0) - 1
            features[row, column, 14] = nearness - 2 * is_b
            features[row, column, ABSENT] = not (0 < y < rows and 0 < x < columns)
