"""A still picture."""

import io
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags, Image

from videodeblock.core.colour import JPEG_COLOUR
from videodeblock.core.frame import Frame
from videodeblock.media.image.deep import to_16_bits
from videodeblock.media.image.kinds import holds_still, holds_video

INPUT_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm")
OUTPUT_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}

_TURNS = {  # for each EXIF orientation: transposed, then flipped down, then flipped across
    **{2: (False, 1, -1), 3: (False, -1, -1), 4: (False, -1, 1)},
    **{5: (True, 1, 1), 6: (True, 1, -1), 7: (True, -1, -1), 8: (True, -1, 1)},
}


def is_still(path: Path) -> bool:
    """By its contents. Its name decides only where those are neither a still nor a video, to give the apter error."""
    is_named_so = path.suffix.lower() in INPUT_SUFFIXES
    with suppress(OSError):
        if path.is_file():
            return holds_still(path) or (is_named_so and not holds_video(path))
    return is_named_so


@dataclass(frozen=True)
class Still:
    """A picture as frames that can each be restored by itself, and the way back."""

    frames: tuple[Frame, ...]
    mode: str
    """`frame`: the one frame is the picture. `planes`, `ycc`, `ycck`: grey frames hold its channels."""
    size: tuple[int, int]
    info: dict[Any, Any]
    exif: Image.Exif
    alpha: np.ndarray | None = None
    samples: np.ndarray | None = None
    """The colours as they were stored, where a frame's 16 bits cannot hold them."""
    white: float = 65535
    """The value among those that is white in the frame."""
    texts: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What its file has that is not kept."""

    def pixels(self) -> np.ndarray:
        """Grey, RGB or CMYK, turned as it is displayed, with alpha last if it has any."""
        first = self.frames[0]
        if self.mode == "frame":
            names = ("gray", "gray16le") if first.layout.components == 1 else ("rgb24", "rgb48le")
            pixels = first.to_ndarray(names[first.layout.depth > 8])
            if self.samples is not None:
                pixels = self._corrected(self.samples, pixels)
        else:
            pixels = np.dstack([self._full_size(frame.planes[0]) for frame in self.frames])
            if self.mode != "planes":
                pixels[..., :3] = JPEG_COLOUR.to_rgb(pixels[..., :3])
            if len(self.frames) == 4:  # Adobe stores ink inverted, and YCCK inverts the three colours again
                inverted = np.s_[..., 3:] if self.mode == "ycck" else np.s_[...]
                pixels[inverted] = 255 - pixels[inverted]
            pixels = np.rint(pixels).clip(0, 255).astype(np.uint8)
        if self.alpha is not None:
            pixels = np.dstack([pixels, self.alpha])
        transposed, down, across = _TURNS.get(self.exif.get(ExifTags.Base.Orientation, 1), (False, 1, 1))
        return np.ascontiguousarray((pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across])

    def displayed(self) -> np.ndarray:
        """Grey or RGB, as uint8."""
        pixels = replace(self, alpha=None, samples=None).pixels()
        if self.is_cmyk:
            return np.array(to_srgb(cmyk_image(pixels), self.info.get("icc_profile")))
        return pixels if pixels.dtype == np.uint8 else np.rint(pixels / 257).astype(np.uint8)

    def _corrected(self, samples: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Adds to them what was changed in the frame. So they keep their precision, and all above white."""
        change = (pixels.astype(np.float32) - to_16_bits(samples, self.white)) * np.float32(self.white / 65535)
        if samples.dtype.kind == "f":
            return samples + change
        limits = np.iinfo(samples.dtype)
        return np.rint(samples + change.astype(float)).clip(limits.min, limits.max).astype(samples.dtype)

    def _full_size(self, plane: np.ndarray) -> np.ndarray:
        across, down = (round(full / own) for full, own in zip(self.size, plane.shape[::-1]))
        return cv2.resize(plane.astype(np.float32), None, fx=across, fy=down)[: self.size[1], : self.size[0]]

    @property
    def is_cmyk(self) -> bool:
        return len(self.frames) == 4


def cmyk_image(pixels: np.ndarray) -> Image.Image:
    return Image.frombytes("CMYK", (pixels.shape[1], pixels.shape[0]), pixels.tobytes())


def to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    from PIL import ImageCms

    if profile:
        try:
            return (
                ImageCms.profileToProfile(image, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB")
                or image
            )
        except ImageCms.PyCMSError:
            pass
    return image.convert("RGB")
