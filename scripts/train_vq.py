"""Trains a codebook and its predictors for the `vq` method. Use it as vq:model=FILE."""

import argparse
from pathlib import Path

import numpy as np
from scipy.cluster.vq import vq
from tables import TABLES, quantize, read_grey

from videodeblock.core.stored import save_arrays
from videodeblock.engine.noise import Q1_STEP
from videodeblock.methods.vq import KIND
from videodeblock.simd.block_dct import is_boundary

CODEBOOK_VECTORS = 250_000


def boundary_vectors(original: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean-removed vectors across all boundaries but at corners, also reversed, and the true pixel 3 of each."""
    coded, pairs = quantize(original, table), []
    for pictures in (np.stack([coded, original]), np.stack([coded.T, original.T])):
        lines = pictures[:, ~is_boundary(pictures.shape[1]), 4:-4].reshape(2, -1, 8).astype(np.float64)
        pairs += [lines, lines[..., ::-1]]
    vectors, truth = np.concatenate(pairs, axis=1)
    means = vectors.mean(axis=1)
    return vectors - means[:, None], truth[:, 3] - means


def lbg(vectors: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Linde, Buzo and Gray: split every codeword, then refine until the distortion settles."""
    codewords = vectors.mean(axis=0, keepdims=True)
    while len(codewords) < size:
        nudge = rng.normal(0, 0.1, codewords.shape)
        codewords, previous = np.concatenate([codewords + nudge, codewords - nudge]), np.inf
        for round_number in range(100):
            classes, distances = vq(vectors, codewords, check_finite=False)
            for index in range(len(codewords)):
                members = vectors[classes == index]
                codewords[index] = members.mean(axis=0) if len(members) else rng.choice(vectors)
            if round_number > 5 and np.square(distances).mean() > 0.999 * previous:
                break
            previous = np.square(distances).mean()
    return codewords


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stills", type=Path, required=True, help="a folder of uncompressed *.png")
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--classes", type=int, choices=(8, 16, 32), default=32)
    parser.add_argument("--scale", type=float, default=1.0, help="of table Q1, with which the pictures are coded")
    given = parser.parse_args()
    rng = np.random.default_rng(0)
    found = [
        boundary_vectors(read_grey(path), given.scale * TABLES["Q1"]) for path in sorted(given.stills.rglob("*.png"))
    ]
    if not found:
        raise SystemExit(f"no *.png under {given.stills}")
    vectors, truth = (np.concatenate(parts) for parts in zip(*found))
    codewords = lbg(rng.permutation(vectors)[:CODEBOOK_VECTORS], given.classes, rng)
    classes = vq(vectors, codewords)[0]
    # Mean removal makes the normal equations singular, so the solution of least norm is taken.
    predictors = [
        np.linalg.lstsq(vectors[classes == index], truth[classes == index], rcond=1e-8)[0]
        for index in range(given.classes)
    ]
    save_arrays(
        given.output, KIND, codewords=codewords, predictors=np.array(predictors), step=np.array(given.scale * Q1_STEP)
    )


if __name__ == "__main__":
    main()
