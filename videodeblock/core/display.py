"""Frames as a player shows them, for notebooks and the comparison page."""

import base64
import io
from fractions import Fraction
from typing import Protocol

import numpy as np
from PIL import Image

_THUMBNAIL_SIDE = 360


class _Frame(Protocol):
    @property
    def aspect(self) -> Fraction | None: ...
    @property
    def rotation(self) -> int: ...
    def to_ndarray(self, format: str) -> np.ndarray: ...


def upright(pixels: np.ndarray, rotation: int) -> np.ndarray:
    return np.rot90(pixels, round(rotation / 90))


def upright_aspect(aspect: Fraction | None, rotation: int) -> float:
    """Of a sample, once the frame is turned."""
    return float(aspect or 1) ** (-1 if round(rotation / 90) % 2 else 1)


def _displayed(frame: _Frame) -> Image.Image:
    """Upright, with square pixels. The long side of a sample is stretched, so that no detail is lost."""
    image = Image.fromarray(upright(frame.to_ndarray("rgb24"), frame.rotation))
    aspect = upright_aspect(frame.aspect, frame.rotation)
    return image.resize((round(image.width * max(aspect, 1)), round(image.height / min(aspect, 1))))


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()


def frame_png(frame: _Frame) -> bytes:
    return _png(_displayed(frame))


def thumbnail_html(frame: _Frame, caption: str) -> str:
    image = _displayed(frame)
    image.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    return (
        '<figure style="display: inline-block; margin: 0 8px 8px 0">'
        f'<img alt="A frame" src="data:image/png;base64,{base64.b64encode(_png(image)).decode()}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
