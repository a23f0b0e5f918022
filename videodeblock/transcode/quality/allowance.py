"""What was won in a scene, and so how much error the encoder may add: mean squares of luma, in 8-bit levels."""

import math
from dataclasses import dataclass

import numpy as np

from videodeblock.core.frame import Frame, working_luma

# The encoder's error bounds what it costs. Much of it falls on what was wrong anyway, though less behind a loop filter.
_COST_OF_ERROR = {False: 0.55, True: 0.8}
_SMALL_SHARE = 0.06  # of the source's error, which may be added where nothing was won
_KEY_WEIGHT = 0.25  # the output has far fewer key frames than an MPEG source


@dataclass
class Allowance:
    """Sums over the frames so far."""

    frames: int = 0
    source_bytes: int = 0
    weight: float = 0.0
    """The same, with key frames counted less."""
    intra: int = 0
    """Frames that were coded by themselves, or that show no compression."""
    _won: float = 0.0
    _error: float = 0.0
    _cost: float = 0.0
    _over_bwdif: float = 0.0
    _sampled: int = 0
    _index: int = -1

    def add(self, frame: Frame) -> None:
        assert frame.cleaning is not None
        decoded, known = frame.cleaning.decoded, frame.cleaning.decoded.quantization
        self.frames, self._won = self.frames + 1, self._won + frame.cleaning.won
        self.intra += decoded.picture_type == "I" or known is None
        self._error += source_error(decoded)
        self._cost += _COST_OF_ERROR[known is not None and known.loop_filtered]
        if frame.over_bwdif is not None:
            self._over_bwdif, self._sampled = self._over_bwdif + frame.over_bwdif, self._sampled + 1
        for each in [frame] * (frame.index != self._index) + [*frame.dropped]:
            self.source_bytes += each.coded_bytes
            self.weight += weight_of(each.coded_bytes, each.picture_type == "I")
        self._index = frame.index

    @property
    def won(self) -> float:
        """By restoring and by deinterlacing."""
        return self._won / self.frames + self._over_bwdif / max(self._sampled, 1)

    @property
    def cost_of_error(self) -> float:
        return self._cost / self.frames

    @property
    def small_error(self) -> float:
        return _SMALL_SHARE * self._error / self.frames

    def errors(self, added: float) -> tuple[float, float]:
        """Of the source as a player shows it, and of the output once the encoder has added this error."""
        before = max(self._error / self.frames, 2 * self._won / self.frames) + 2 * (self.won - self._won / self.frames)
        return before, before and before - self.won + self.cost_of_error * added

    def gain(self, added: float) -> float:
        """In dB."""
        before, after = self.errors(added)
        return 10 * math.log10(before / after) if before else 0.0


def weight_of(size: int, is_key: bool) -> float:
    return size * (_KEY_WEIGHT if is_key else 1)


def source_error(decoded: Frame) -> float:
    """From the step and the picture's detail, by a fit on held-out clips. It is off by two fifths on average."""
    if decoded.quantization is None:
        return 0.0
    lines = working_luma(decoded)[::8]
    detail = np.abs(np.diff(lines.astype(np.float32))).sum() / lines.size
    return float(0.038 * decoded.quantization.error_step**1.5 * np.power(detail + 0.2, 1.13))
