"""The energy Σ αᵢ log(1 + ½ (Jᵢ ∗ x)²) over all 5×5 cliques that lie within the picture, or within a field."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.simd import kernel


@dataclass(frozen=True, eq=False)
class Prior:
    filters: np.ndarray
    alphas: np.ndarray
    fields: int

    def responses(self, plane: np.ndarray) -> np.ndarray:
        """`filters × fields × lines × columns`; 0 where a clique would cross the edge."""
        responses = np.empty((len(self.filters), self.fields, len(plane) // self.fields, plane.shape[1]), np.float32)
        for parity in range(self.fields):
            field = np.ascontiguousarray(plane[parity :: self.fields])
            for taps, response in zip(self.filters, responses[:, parity]):
                cv2.filter2D(field, -1, taps, response)
        responses[..., :2, :] = responses[..., -2:, :] = responses[..., :2] = responses[..., -2:] = 0
        return responses

    def gradient(self, responses: np.ndarray) -> np.ndarray:
        _, fields, lines, columns = responses.shape
        gradient = np.zeros((fields, lines, columns), np.float32)
        for taps, alpha, response in zip(self.filters, self.alphas, responses):
            for parity in range(fields):
                influence = _influence(response[parity].ravel()).reshape(lines, columns)
                gradient[parity] += cv2.filter2D(
                    influence, -1, alpha * taps[::-1, ::-1], borderType=cv2.BORDER_CONSTANT
                )
        return gradient.swapaxes(0, 1).reshape(-1, columns)

    def along_line(self, responses: np.ndarray, along: np.ndarray, distance: float) -> tuple[float, float]:
        """The energy's slope at a point of a line, and the curvature of a parabola that touches it from above."""
        shape = len(self.alphas), -1, responses.shape[-1]
        return _along_line(responses.reshape(shape), along.reshape(shape), self.alphas, np.float32(distance))


@kernel
def _influence(response: np.ndarray) -> np.ndarray:
    influence = np.empty_like(response)
    for at in range(len(response)):
        influence[at] = response[at] / (np.float32(1) + np.float32(0.5) * response[at] * response[at])
    return influence


@kernel
def _along_line(responses: np.ndarray, along: np.ndarray, alphas: np.ndarray, distance: float) -> tuple[float, float]:
    slope = curvature = 0.0
    for expert in range(len(alphas)):
        for line in range(responses.shape[1]):
            line_slope = line_curvature = np.float32(0)
            for column in range(responses.shape[2]):
                change = along[expert, line, column]
                response = responses[expert, line, column] + distance * change
                weighted = change / (np.float32(1) + np.float32(0.5) * response * response)
                line_slope += weighted * response
                line_curvature += weighted * change
            slope += alphas[expert] * line_slope
            curvature += alphas[expert] * line_curvature
    return slope, curvature
