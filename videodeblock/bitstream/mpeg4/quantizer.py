"""The steps and rounding of the codecs that descend from H.263."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from videodeblock.bitstream.grid import Steps, truncation
from videodeblock.bitstream.mpeg4.tables import CHROMA_QUANTIZERS, DC_STEPS

_QUANTIZERS = np.maximum(np.arange(32), 1)
_WMV_DC_STEPS = np.maximum([(_QUANTIZERS + 12) // 2, (_QUANTIZERS + 13) // 2], 8)
_DC_STEPS = {
    "h263": np.full((2, 32), 8),
    "mpeg4": DC_STEPS,
    "msmpeg4": np.stack([np.minimum(DC_STEPS[0], np.maximum(_QUANTIZERS + 8, 8)), _WMV_DC_STEPS[1]]),
    "wmv": _WMV_DC_STEPS,
}


@dataclass(frozen=True)
class Quantizer:
    """How a picture's quantizers, 1 to 31, become steps."""

    dc_steps: Literal["h263", "mpeg4", "msmpeg4", "wmv"] = "h263"
    matrices: tuple[bytes, bytes] | None = None
    """Intra and inter, in natural order, if MPEG-4 quantizes as MPEG-2 does."""
    advanced_intra: bool = False
    """H.263's annex I: intra levels, DC too, are decoded to level × step."""
    finer_chroma: bool = False
    """H.263's annex T."""
    loop_filtered: bool = False

    @property
    def dead_zones(self) -> tuple[float, float]:
        return (0.625, 1.0) if self.matrices else (1.0, 1.25)

    def steps(self, chroma: bool) -> Steps:
        """For inter blocks at quantizers 0 to 31, then for intra blocks."""
        return _steps(self, chroma)


@lru_cache(16)
def _steps(kind: Quantizer, chroma: bool) -> Steps:
    scales = 2 * (CHROMA_QUANTIZERS[_QUANTIZERS] if chroma and kind.finer_chroma else _QUANTIZERS)
    intra, inter = (
        scales[:, None, None] / 16 * np.frombuffer(matrix, np.uint8).reshape(8, 8)
        for matrix in kind.matrices or [bytes([16] * 64)] * 2
    )
    h263 = kind.matrices is None
    # H.263's encoders take a quarter of a step from an inter coefficient before they round it down.
    inter_slack = truncation(inter, midpoint=True, odd=h263, intra=False) + h263 * inter / 4
    if kind.advanced_intra:
        intra_slack = intra * 3 / 8  # FFmpeg's encoder rounds down, which leaves up to a whole step
        intra_slack[:, 0, 0] = 0
    else:
        intra[:, 0, 0] = _DC_STEPS[kind.dc_steps][int(chroma)]
        intra_slack = truncation(intra, midpoint=h263, odd=h263, intra=True)
    parts = (inter, intra), (scales, scales), (inter_slack, intra_slack)
    return Steps(*(np.concatenate(pair, dtype=np.float32) for pair in parts))
