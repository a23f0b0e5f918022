"""A still picture, and how it is written."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags, Image

from videodeblock.core.colour import JPEG_COLOUR
from videodeblock.core.frame import Frame

INPUT_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm")
OUTPUT_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}

_TURNS = {  # for each EXIF orientation: transposed, then flipped down, then flipped across
    **{2: (False, 1, -1), 3: (False, -1, -1), 4: (False, -1, 1)},
    **{5: (True, 1, 1), 6: (True, 1, -1), 7: (True, -1, -1), 8: (True, -1, 1)},
}


def is_still(path: Path) -> bool:
    if path.suffix or not path.is_file():
        return path.suffix.lower() in INPUT_SUFFIXES
    with path.open("rb") as file:
        return file.read(4).startswith((b"\xff\xd8\xff", b"\x89PNG"))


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

    def pixels(self) -> np.ndarray:
        """Grey, RGB or CMYK, turned as it is displayed, with alpha last if it has any."""
        first = self.frames[0]
        if self.mode == "frame":
            names = ("gray", "gray16le") if first.layout.components == 1 else ("rgb24", "rgb48le")
            pixels = first.to_ndarray(names[first.layout.depth > 8])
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
        pixels = replace(self, alpha=None).pixels()
        if self.is_cmyk:
            return np.array(_to_srgb(_cmyk_image(pixels), self.info.get("icc_profile")))
        return pixels if pixels.dtype == np.uint8 else np.rint(pixels / 257).astype(np.uint8)

    def _full_size(self, plane: np.ndarray) -> np.ndarray:
        across, down = (round(full / own) for full, own in zip(self.size, plane.shape[::-1]))
        return cv2.resize(plane.astype(np.float32), None, fx=across, fy=down)[: self.size[1], : self.size[0]]

    @property
    def is_cmyk(self) -> bool:
        return len(self.frames) == 4


def write_still(still: Still, pixels: np.ndarray, path: Path) -> list[str]:
    """Writes `pixels`, which are as `still.pixels()` gives them, with its profile and EXIF. Returns notes."""
    image = _cmyk_image(pixels) if still.is_cmyk else Image.fromarray(pixels)
    output_format, profile = OUTPUT_FORMATS[path.suffix.lower()], still.info.get("icc_profile")
    notes = ["16 bits a colour are reduced to 8"] if still.info.get("reduced") else []
    if still.is_cmyk and output_format == "PNG":
        image, profile = _to_srgb(image, profile), None
        notes.append("CMYK is converted to RGB: write a .tif file to keep it")
    exif = Image.Exif()
    exif.load(still.exif.tobytes())
    for layout_tag in (
        *range(0x100, 0x10E),
        *range(0x111, 0x11A),
        0x11C,
        0x13D,
        0x140,
        0x152,
        0x153,
        *range(0x201, 0x215),
    ):
        exif.pop(layout_tag, None)  # these describe the old file's layout, the orientation among them
    extras = {"icc_profile": profile, "dpi": still.info.get("dpi"), "exif": exif}
    image.save(path, output_format, **{key: value for key, value in extras.items() if value})
    return notes


def _cmyk_image(pixels: np.ndarray) -> Image.Image:
    return Image.frombytes("CMYK", (pixels.shape[1], pixels.shape[0]), pixels.tobytes())


def _to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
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
