"""The noise model that lets methods made for JPEG work on video.

Their papers take each coefficient's error as uniform over its step. An inter block's prediction was
already close, so its error is smaller than its step suggests, and it lies off the block grid too.
"""

import numpy as np

from videodeblock.core.quantization import CODED, INTRA
from videodeblock.engine.picture import Picture

Q1_STEP = 72.0  # the block step of table Q1, on which the stills methods are trained and tuned

_CODED_INTER, _UNCODED = 0.7, 0.55
_LOOP_FILTERED = 0.5


def noise_factors(picture: Picture, component: int) -> np.ndarray:
    """For each block, the share of its steps that the uniform model should use: 1 for intra blocks."""
    known = picture.sets[component].quantization
    factors = np.select([known.has(INTRA), known.has(CODED)], [1.0, _CODED_INTER], _UNCODED)
    return (factors * (_LOOP_FILTERED if picture.quantization.loop_filtered else 1.0)).astype(np.float32)


def noise_steps(picture: Picture, component: int) -> np.ndarray:
    """For each block, one step that stands for its noise."""
    return picture.sets[component].quantization.block_steps * noise_factors(picture, component)
