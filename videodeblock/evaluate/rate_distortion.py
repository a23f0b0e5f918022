"""Rate-distortion curves, and the Bjøntegaard difference between two of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sweep:
    """One original, coded in one way at several rates."""

    name: str
    unit: str
    """`kbit/s`, or for stills `bits a pixel`."""
    rates: list[float]
    """Rising."""
    psnr: dict[str, list[float]]
    """For each method, the luma PSNR at each rate."""
    bd_rate: dict[str, float | None]
    """For each method, in percent."""


def bd_rate(rates: Sequence[float], psnr: Sequence[float], anchor_psnr: Sequence[float]) -> float | None:
    """The mean change in rate, in percent, over the PSNRs that both curves reach. Below 0 is a saving.

    The logarithm of the rate is interpolated piecewise by cubics. None if the curves share no PSNRs, or one falls.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    points = np.unique(np.column_stack([np.log(rates), psnr, anchor_psnr]), axis=0)
    low, high = points[0, 1:].max(), points[-1, 1:].min()
    if low >= high or (np.diff(points, axis=0) <= 0).any():
        return None
    ours, anchor = (PchipInterpolator(curve, points[:, 0]).integrate(low, high) for curve in points.T[1:])
    return float(100 * np.expm1((ours - anchor) / (high - low)))
