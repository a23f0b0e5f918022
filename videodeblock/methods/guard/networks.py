"""The small networks that judge a change."""

import math
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

from videodeblock.core.stored import load_arrays
from videodeblock.simd import kernel
from videodeblock.simd.tile import filled, maximum, total
from videodeblock.simd.tile_io import load_block, store_block

Layers = tuple[np.ndarray, ...]

KIND = "the guard's networks"
FILES = {True: "exact.npz", False: "inexact.npz"}
LAYERS = ("blocks", "frame", "own", "pooled", "last", "share", "risk", "margin")
"""Each is `networks × (inputs + 1) × outputs`, with the bias last."""
BOLDNESS = 1.5  # a change gains until it is twice as large as would be best

_TRUSTED = 0.4  # a smaller share gains little once rounded, and is the one most often wrong
_SHIPPED = Path(__file__).parent


@cache
def networks_for(is_exact: bool, folder: Path = _SHIPPED) -> Layers:
    """Streams whose levels are read exactly have their own, since harm is far rarer there and looks different."""
    return tuple(load_arrays(folder / FILES[is_exact], KIND, *LAYERS))


def judged_share(blocks: np.ndarray, frame: np.ndarray, layers: Layers) -> float:
    """The safe share of the change. Each network takes a margin off the one that it thinks best.

    Where they disagree, the input is unlike what they learned from.
    """
    shares = network_shares(blocks, frame, layers).tolist()
    mean = fmean(shares)
    share = mean - math.sqrt(fmean([(each - mean) ** 2 for each in shares]))
    return min(max(min(share, 2 * share - _TRUSTED), 0.0), 1.0)


@kernel
def network_shares(blocks: np.ndarray, frame: np.ndarray, layers: Layers) -> np.ndarray:
    of_blocks, of_frame, own, pooled, last, share, risk, margin = layers
    shares, nothing = np.empty(len(own)), np.zeros(own.shape[2], np.float32)
    groups = (len(blocks) + 63) // 64  # a tile holds one feature of 64 blocks
    tiles, part = np.zeros((groups, blocks.shape[1], 8, 8), np.float32), np.zeros((groups, 8, 8), np.float32)
    for block in range(len(blocks)):
        tiles[block >> 6, :, block >> 3 & 7, block & 7] = blocks[block]
        part[block >> 6, block >> 3 & 7, block & 7] = 1 / len(blocks)
    for at in range(len(shares)):
        hidden, mean = _layer(tiles, part, of_blocks[at], _linear(frame, of_frame[at]))
        hidden, mean = _layer(hidden, part, own[at], _linear(mean, pooled[at]))
        hidden, mean = _layer(hidden, part, last[at], nothing)
        danger = _linear(np.maximum(_linear(mean, risk[at]), np.float32(0)), margin[at])[0]
        shares[at] = BOLDNESS * _linear(mean, share[at])[0] - np.logaddexp(0, danger)
    return shares


@kernel
def _linear(values: np.ndarray, layer: np.ndarray) -> np.ndarray:
    result = layer[-1].copy()
    for at in range(len(values)):
        for output in range(len(result)):
            result[output] += values[at] * layer[at, output]
    return result


@kernel
def _layer(tiles: np.ndarray, part: np.ndarray, layer: np.ndarray, added: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's outputs behind the ReLU, and their mean, in which each block has its `part`."""
    outputs, mean = np.empty((len(tiles), len(added), 8, 8), np.float32), np.zeros(len(added), np.float32)
    for group in range(len(tiles)):
        for output in range(len(added)):
            summed = filled(layer[-1, output] + added[output])
            for at in range(tiles.shape[1]):
                summed += load_block(tiles, (group, at)) * layer[at, output]
            store_block(outputs, (group, output), maximum(summed, filled(0)))
            mean[output] += total(load_block(outputs, (group, output)) * load_block(part, (group,)))
    return outputs, mean
