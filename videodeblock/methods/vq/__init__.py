"""Prediction of boundary pixels by classified linear predictors. scripts/train_vq.py makes the codebooks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.stored import load_arrays
from videodeblock.engine.method import PlaneMethod, option
from videodeblock.engine.noise import noise_factors
from videodeblock.engine.picture import Picture
from videodeblock.simd import kernel
from videodeblock.simd.block_dct import is_boundary
from videodeblock.simd.tile import filled
from videodeblock.simd.tile_io import load_block, store_block

KIND = "a vq codebook"


@dataclass(frozen=True)
class Vq(PlaneMethod):
    """Predicts boundary pixels from the 8 pixels across the boundary, with a predictor for each VQ class."""

    classes: int = option(32, "the size of the codebook", choices=(8, 16, 32))
    model: str = option("", "a codebook from scripts/train_vq.py, in place of the shipped ones")

    def __post_init__(self) -> None:
        super().__post_init__()
        codewords, predictors, _ = self._trained()
        if codewords.shape != predictors.shape or codewords.shape[1:] != (8,):
            raise UsageError(f"{self.model} does not hold codewords and predictors of 8 pixels")

    def _trained(self) -> list[np.ndarray]:
        path = Path(self.model) if self.model else Path(__file__).with_name(f"codebook-{self.classes}.npz")
        return load_arrays(path, KIND, "codewords", "predictors", "step")

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        codewords, predictors, trained_step = self._trained()
        # Vectors are classified as if quantized like the training pictures. Inter blocks move less.
        scales = (trained_step / picture.sets[component].quantization.block_steps)[:: picture.fields]
        shares = (noise_factors(picture, component) ** 2)[:: picture.fields]

        def changes(field: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            down = _changes(field, columns, scales, shares, codewords, predictors)
            return down, _changes(field.T, rows, scales.T, shares.T, codewords, predictors).T

        def restore_field(field: np.ndarray) -> np.ndarray:
            rows, columns = (is_boundary(side) for side in field.shape)
            down, across = changes(field, np.flatnonzero(~rows), np.flatnonzero(~columns))
            field = field + down + across
            down, across = changes(field, np.flatnonzero(rows), np.flatnonzero(columns))  # the corners
            return field + (down + across) / 2

        return picture.by_field(restore_field, plane)


def _changes(
    plane: np.ndarray,
    columns: np.ndarray,
    scales: np.ndarray,
    shares: np.ndarray,
    codewords: np.ndarray,
    predictors: np.ndarray,
) -> np.ndarray:
    """The prediction less the pixel in `columns`, on either side of each boundary between rows of blocks."""
    rows, width = len(plane) // 8 - 1, len(columns)
    count = rows * width
    vectors = np.zeros((8, -(-count // 64) * 64), np.float32)
    vectors[:, :count] = plane[4:-4, columns].reshape(rows, 8, width).swapaxes(0, 1).reshape(8, count)
    vectors -= vectors.mean(axis=0)
    changes = np.zeros_like(plane)
    # The pixel after the boundary is the one before it in the reversed vector.
    for oriented, blocks, lines in ((vectors, np.s_[:-1], np.s_[7:-1:8]), (vectors[::-1], np.s_[1:], np.s_[8::8])):
        scale, share = (values[blocks, columns // 8] for values in (scales, shares))
        scaled = np.ascontiguousarray(oriented * np.resize(scale, oriented.shape[1]), np.float32)
        predicted = predict(scaled.reshape(8, -1, 8, 8), codewords, predictors).ravel()
        changes[lines, columns] = (predicted - scaled[3])[:count].reshape(rows, width) * share / scale
    return changes


@kernel
def predict(vectors: np.ndarray, codewords: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Pixel 3 of each mean-removed vector, by the predictor of its nearest codeword. Axis 0 is the pixel."""
    predicted = np.empty(vectors.shape[1:], np.float32)
    half_norms = (codewords * codewords).sum(axis=1) / 2
    closeness = np.empty((1, 8, 8), np.float32)
    scores, best, nearest = closeness.reshape(64), np.empty(64, np.float32), np.empty(64, np.int32)
    for batch in range(len(predicted)):
        best.fill(-np.inf)
        nearest.fill(0)
        for index in range(len(codewords)):  # only one tile is live, since AVX2 has no registers for more
            product = filled(-half_norms[index])
            for pixel in range(8):
                product += load_block(vectors, (pixel, batch)) * codewords[index, pixel]
            store_block(closeness, (0,), product)
            for lane in range(64):
                nearest[lane] = max(nearest[lane], np.int32(index * (scores[lane] > best[lane])))
                best[lane] = max(best[lane], scores[lane])
        for lane in range(64):
            prediction = np.float32(0)
            for pixel in range(8):
                prediction += vectors[pixel, batch, lane >> 3, lane & 7] * predictors[nearest[lane], pixel]
            predicted[batch, lane >> 3, lane & 7] = prediction
    return predicted
