"""Colour tags, and conversion between RGB and Y'CbCr."""

from dataclasses import dataclass

import numpy as np

UNSPECIFIED = 2
BT601, BT709 = 6, 1

# The weights of red and blue in luma, by matrix code of ITU-T H.273.
_LUMA_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_BT601_WEIGHTS = (0.299, 0.114)


@dataclass(frozen=True)
class Colour:
    """How sample values map to colours, as code points of ITU-T H.273."""

    full_range: bool = False
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED

    def to_ycbcr(self, rgb: np.ndarray) -> np.ndarray:
        """Converts `... × 3` values on the 8-bit scale, without rounding."""
        matrix, black = self._transform()
        return (rgb @ matrix.T + black).astype(np.float32)

    def to_rgb(self, ycbcr: np.ndarray) -> np.ndarray:
        """The inverse of `to_ycbcr`."""
        matrix, black = self._transform()
        return ((ycbcr - black) @ np.linalg.inv(matrix).T).astype(np.float32)

    def _transform(self) -> tuple[np.ndarray, np.ndarray]:
        red, blue = _LUMA_WEIGHTS.get(self.matrix, _BT601_WEIGHTS)
        luma = np.array([red, 1 - red - blue, blue])
        matrix = np.stack([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])
        if not self.full_range:
            matrix *= np.array([[219], [224], [224]]) / 255
        return matrix.astype(np.float32), np.array([0 if self.full_range else 16, 128, 128], np.float32)


JPEG_COLOUR = Colour(full_range=True, matrix=BT601)
