"""Reads still pictures with Pillow, a JPEG with its quantization."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from videodeblock.bitstream.jpeg import ROUNDS_TO_NEAREST, jpeg_quantization, read_tables
from videodeblock.core.colour import JPEG_COLOUR
from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.media.image.jpeg_planes import downsample
from videodeblock.media.image.still import Still

_PLUGINS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")
_CHROMA_NAMES = {(1, 1): "444", (2, 1): "440", (1, 2): "422", (2, 2): "420", (1, 4): "411"}
_FFMPEG_DEAD_ZONE = 0.625
LARGEST_PIXELS = 200_000_000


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
