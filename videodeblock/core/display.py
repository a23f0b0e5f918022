"""Frames and clips as a player shows them, for notebooks and the comparison page."""

import base64
import io
from fractions import Fraction
from typing import Protocol

import numpy as np
from PIL import Image

from videodeblock.core.frame import Frame

_THUMBNAILS, _THUMBNAIL_SIDE = 4, 360


class _Frames(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, number: int, /) -> Frame: ...


def upright(pixels: np.ndarray, rotation: int) -> np.ndarray:
    return np.rot90(pixels, round(rotation / 90))


def upright_aspect(aspect: Fraction | None, rotation: int) -> float:
    """Of a sample, once the frame is turned."""
    return float(aspect or 1) ** (-1 if round(rotation / 90) % 2 else 1)


def _displayed(frame: Frame) -> Image.Image:
    """Upright, with square pixels. The long side of a sample is stretched, so that no detail is lost."""
    image = Image.fromarray(upright(frame.to_ndarray("rgb24"), frame.rotation))
    aspect = upright_aspect(frame.aspect, frame.rotation)
    return image.resize((round(image.width * max(aspect, 1)), round(image.height / min(aspect, 1))))


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()


def frame_png(frame: Frame) -> bytes:
    return _png(_displayed(frame))


def clip_html(frames: _Frames) -> str:
    """The clip's size and length, and a few frames from its start to its end."""
    if not len(frames):
        return "<p>A clip with no frames</p>"
    figures = []
    for number in np.unique(np.linspace(0, len(frames) - 1, _THUMBNAILS).round()).astype(int).tolist():
        frame = frames[number]
        image = _displayed(frame)
        image.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
        figures.append(
            '<figure style="display: inline-block; margin: 0 8px 8px 0">'
            f'<img alt="Frame {number}" src="data:image/png;base64,{base64.b64encode(_png(image)).decode()}">'
            f"<figcaption>[{number}] {frame.picture_type}, {float(frame.time):.2f} s</figcaption></figure>"
        )
    return f"<p>{len(frames)} frames of {frame.width}×{frame.height} {frame.format}</p>{''.join(figures)}"
