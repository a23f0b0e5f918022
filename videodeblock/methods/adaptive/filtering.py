"""Stage two: the windowed second-moment matrix classifies regions, and shapes and displaces a kernel."""

import cv2
import numpy as np

from videodeblock.simd import kernel

KERNEL_SIDE = 5  # N
_WINDOW = cv2.getGaussianKernel(9, 2.0, cv2.CV_32F)  # M and τ
_WINDOW_MOMENT = _WINDOW * np.arange(-4, 5, dtype=np.float32)[:, None]


def filter_regions(
    plane: np.ndarray, threshold: float, sigma: float, attenuation: float, smooth_sigma: float
) -> np.ndarray:
    across, down = (cv2.Sobel(plane, -1, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0))  # (18)
    xx, yy, xy = across * across, down * down, across * down
    a, b, c = (cv2.sepFilter2D(product, -1, _WINDOW, _WINDOW) for product in (xx, yy, xy))  # (20)
    trace = a + b + np.float32(1e-6)
    toward_x, toward_y = (  # (24)
        (cv2.sepFilter2D(by_x, -1, _WINDOW_MOMENT, _WINDOW) + cv2.sepFilter2D(by_y, -1, _WINDOW, _WINDOW_MOMENT))
        / trace
        for by_x, by_y in ((xx, xy), (xy, yy))
    )
    reach = KERNEL_SIDE / 2 / np.sqrt(attenuation**2 + toward_x**2 + toward_y**2)  # (23)
    forms = np.stack([a / trace, b / trace, c / trace]) / np.float32(2 * sigma**2)
    filtered = cv2.GaussianBlur(plane, (0, 0), smooth_sigma)
    padded = np.pad(plane, KERNEL_SIDE // 2, "edge")
    apply_kernels(padded, np.maximum(a, b) > threshold, forms, np.stack([toward_x, toward_y]) * reach, filtered)
    return filtered


@kernel
def apply_kernels(
    padded: np.ndarray, detailed: np.ndarray, forms: np.ndarray, shifts: np.ndarray, result: np.ndarray
) -> None:
    """Equations (21) and (22) at the pixels of high detail."""
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            if detailed[y, x]:
                weighted = weights = np.float32(0)
                for row in range(KERNEL_SIDE):
                    v = np.float32(row - KERNEL_SIDE // 2) + shifts[1, y, x]
                    for column in range(KERNEL_SIDE):
                        u = np.float32(column - KERNEL_SIDE // 2) + shifts[0, y, x]
                        weight = np.exp(-(forms[0, y, x] * u * u + (forms[2, y, x] * (u + u) + forms[1, y, x] * v) * v))
                        weighted += weight * padded[y + row, x + column]
                        weights += weight
                result[y, x] = weighted / weights
