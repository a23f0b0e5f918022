"""Reads and writes still pictures, with Pillow."""

import io
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags, Image

from videodeblock.colour import JPEG_COLOUR
from videodeblock.errors import VideoDeblockError
from videodeblock.frame import Frame
from videodeblock.media.jpeg_planes import downsample
from videodeblock.quantization.jpeg import ROUNDS_TO_NEAREST, jpeg_quantization, read_tables

LARGEST_PIXELS = 200_000_000
INPUT_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm")
OUTPUT_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}

_PLUGINS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")
_CHROMA_NAMES = {(1, 1): "444", (2, 1): "440", (1, 2): "422", (2, 2): "420", (1, 4): "411"}
_FFMPEG_DEAD_ZONE = 0.625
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


def read_still(path: Path) -> Still:
    data = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = _open(data)
            if image.width * image.height > LARGEST_PIXELS:
                raise VideoDeblockError(
                    f"{path} is {image.width}×{image.height}, past the limit of {LARGEST_PIXELS // 10**6} megapixels"
                )
            if image.format == "JPEG":
                return _read_jpeg(image, data)
            return _read_other(image, data)
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise VideoDeblockError(f"{path} is not a picture that can be read: {error}") from error


def _open(data: bytes) -> Any:
    """Through the format's own class, since `Image.open` has a lower limit on size, and a global one."""
    Image.init()
    for name in _PLUGINS:
        factory, accepts = Image.OPEN[name]
        if accepts is None or accepts(data[:16]) is True:
            if name == "JPEG":  # an end marker lets a file that was cut short give what it has
                from PIL.JpegImagePlugin import JpegImageFile

                return JpegImageFile(io.BytesIO(data + b"\xff\xd9"))
            return factory(io.BytesIO(data), "")
    raise ValueError(f"it is none of {', '.join(_PLUGINS)}")


def _read_jpeg(image: Any, data: bytes) -> Still:
    stored_as_rgb = image.info.get("adobe_transform") == 0 or bytes(layer[0] for layer in image.layer) == b"RGB"
    if image.mode == "RGB" and not stored_as_rgb:
        image.draft("YCbCr", None)
    pixels = np.array(image).reshape(image.height, image.width, -1)
    mode = (
        "ycc"
        if image.mode == "YCbCr"
        else "ycck"
        if image.info.get("adobe_transform") == 2 and image.mode == "CMYK"
        else "planes"
    )
    if image.mode == "CMYK":
        pixels = 255 - pixels
        if mode == "ycck":
            pixels[..., :3] = np.rint(JPEG_COLOUR.to_ycbcr(255 - pixels[..., :3].astype(np.float32))).clip(0, 255)
    most = [max(layer[axis] for layer in image.layer) for axis in (2, 1)]
    factors = [(most[0] // layer[2], most[1] // layer[1]) for layer in image.layer]
    planes = [downsample(pixels[..., channel], factor) for channel, factor in enumerate(factors)]
    tables = read_tables(data)
    if tables is None or len(tables) != len(planes):
        raise ValueError("it lacks its quantization tables")
    dead_zone = _FFMPEG_DEAD_ZONE if b"Lavc" in image.info.get("comment", b"") else ROUNDS_TO_NEAREST

    def described(frame: Frame, its_tables: list[np.ndarray]) -> Frame:
        return replace(frame, quantization=jpeg_quantization(frame.planes, frame.layout, its_tables, dead_zone))

    if len(planes) == 1 or (
        mode == "ycc" and factors[0] == (1, 1) and factors[1] == factors[2] and factors[1] in _CHROMA_NAMES
    ):
        name = "gray" if len(planes) == 1 else f"yuvj{_CHROMA_NAMES[factors[1]]}p"
        frames, mode = [described(Frame(tuple(planes), name, colour=JPEG_COLOUR), tables)], "frame"
    else:
        frames = [
            described(Frame((plane,), "gray", colour=JPEG_COLOUR), [table]) for plane, table in zip(planes, tables)
        ]
    return Still(tuple(frames), mode, image.size, image.info, image.getexif())


def _read_other(image: Image.Image, data: bytes) -> Still:
    alpha = np.array(image.convert("RGBA"))[..., 3] if image.has_transparency_data else None
    if image.mode.startswith("I;16"):
        frame = Frame.from_ndarray(np.array(image).astype(np.uint16), "gray16le")
    elif image.mode in ("L", "LA", "1"):
        frame = Frame.from_ndarray(np.array(image.convert("L")), "gray")
    else:
        frame = Frame.from_ndarray(np.array(image.convert("RGB")), "rgb24")
    info = {**image.info, "reduced": image.format == "PNG" and data[24] > frame.layout.depth}
    if image.mode == "CMYK":
        info.pop("icc_profile", None)
    return Still((frame,), "frame", image.size, info, image.getexif(), alpha if frame.layout.depth == 8 else None)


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
