"""Reads still pictures at their own depth, and refuses files that hold several."""

import io
import re
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base
from PIL.JpegImagePlugin import JpegImageFile

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.media.image import deep, tiff
from videodeblock.media.image.jpeg import read_jpeg
from videodeblock.media.image.kinds import picture_format
from videodeblock.media.image.still import Still

LARGEST_PIXELS = 200_000_000

_PNG_BIT_DEPTH, _PNG_COLOUR_TYPE = 24, 25  # bytes of the file
_PNG_AFTER_PNG = b"IEND\xaeB`\x82\x89PNG"
_PILLOWS_SETTINGS = threading.Lock()


def read_still(path: Path) -> Still:
    data = path.read_bytes()
    try:
        with _our_limits():
            name = picture_format(data[:32])
            if name is None:
                raise ValueError("it is not a JPEG, PNG, TIFF, BMP, WebP or PNM")
            if name == "TIFF":
                return _read_tiff(path, data)
            if name == "JPEG":  # an end marker lets a file that was cut short give what it has
                image: Any = JpegImageFile(io.BytesIO(data + b"\xff\xd9"))
                _check(path, image.size, 1)
                return read_jpeg(image, data)
            image = _open(name, data)
            _check(path, image.size, _count_frames(image, data))
            return _read_other(image, data)
    except VideoDeblockError:
        raise
    except (OSError, SyntaxError, ValueError, EOFError, KeyError, TypeError, struct.error) as error:
        raise VideoDeblockError(f"{path} is not a picture that can be read: {error}") from error


@contextmanager
def _our_limits() -> Iterator[None]:
    """Pillow's own limit on size is lower, and a global."""
    with _PILLOWS_SETTINGS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = theirs


def _open(name: str, data: bytes) -> Any:
    """Through the format's own class, whose errors name their cause."""
    Image.init()
    return Image.OPEN[name][0](io.BytesIO(data), "")


def _check(path: Path, size: tuple[int, int], frames: int) -> None:
    if size[0] * size[1] > LARGEST_PIXELS:
        raise VideoDeblockError(
            f"{path} is {size[0]}×{size[1]}, past the limit of {LARGEST_PIXELS // 10**6} megapixels"
        )
    if frames > 1:
        raise VideoDeblockError(
            f"{path} has several pages or frames, and a still has one: save each by itself, or all as a video"
        )


def _count_frames(image: Any, data: bytes) -> int:
    """Pictures that are simply put end to end, as FFmpeg pipes them, count as two."""
    if image.format == "PPM" and data[1:2] in b"56":
        end = image.tile[0].offset + image.width * image.height * len(image.getbands()) * (1 + (_maxval(data) > 255))
        return 1 + (picture_format(data[end : end + 32]) is not None)
    return getattr(image, "n_frames", 1) + (image.format == "PNG" and _PNG_AFTER_PNG in data)


def _maxval(data: bytes) -> int:
    """Of a PGM or PPM: the fourth word of its header."""
    return int(re.sub(rb"#.*", b"", data[:4096]).split(maxsplit=4)[3])


def _read_tiff(path: Path, data: bytes) -> Still:
    tags = tiff.first_tags(data)
    _check(path, (tags[Base.ImageWidth], tags[Base.ImageLength]), tiff.count_pages(data))
    if tiff.is_raw(tags, data):
        raise ValueError("it is a camera's raw file, which must be developed first")
    if not tiff.is_deep(tags):
        return _read_shallow(_open("TIFF", data))
    if tiff.is_plain(tags):
        return _from_samples(tiff.decode(tags, data), tiff.description(tags), tiff.exif_of(tags, data))
    if tags.get(Base.PlanarConfiguration) == 2:
        raise ValueError("above 8 bits, a TIFF must be interleaved, not in separate planes")
    return replace(_read_shallow(_open("TIFF", data)), notes=("16 bits a colour are reduced to 8",))


def _read_other(image: Any, data: bytes) -> Still:
    if image.format == "PNG" and data[_PNG_BIT_DEPTH] == 16:
        still = _from_samples(_png_samples(image, data), image.info, image.getexif())
    elif image.format == "PPM" and image.mode == "F":
        still = _from_samples(np.atleast_3d(np.array(image)), {}, image.getexif())
    elif image.format == "PPM" and image.mode != "1" and _maxval(data) > 255:
        still = _from_samples(deep.to_16_bits(deep.decode(data), _maxval(data)), {}, image.getexif())
    else:
        still = _read_shallow(image)
    texts = getattr(image, "text", {})
    return replace(still, texts={key: texts[key] for key in texts if not key.startswith(("XML:", "Raw profile"))})


def _png_samples(image: Any, data: bytes) -> np.ndarray:
    image.load()  # which names any damage, and finds the chunks behind the picture
    samples = deep.decode(data)
    if data[_PNG_COLOUR_TYPE] == 4:  # grey with alpha
        return samples[..., [0, -1]]
    if samples.shape[2] == 1 and "transparency" in image.info:
        return np.dstack([samples, (samples != image.info["transparency"]) * np.uint16(65535)])
    return samples


def _read_shallow(image: Image.Image) -> Still:
    alpha = np.array(image.convert("RGBA"))[..., 3] if image.has_transparency_data else None
    if image.mode == "CMYK":
        inks = [Frame.from_ndarray(255 - np.array(ink), "gray") for ink in image.split()]
        return Still(tuple(inks), "planes", image.size, image.info, image.getexif())
    is_grey = image.mode in ("L", "LA", "1")
    frame = Frame.from_ndarray(np.array(image.convert("L" if is_grey else "RGB")), "gray" if is_grey else "rgb24")
    return Still((frame,), "frame", image.size, image.info, image.getexif(), alpha)


def _from_samples(samples: np.ndarray, info: dict[Any, Any], exif: Image.Exif) -> Still:
    height, width, channels = samples.shape
    colours = samples[..., :3] if channels > 2 else samples[..., 0]
    white = deep.white_of(colours)
    frame = Frame.from_ndarray(deep.to_16_bits(colours, white), "rgb48le" if channels > 2 else "gray16le")
    alpha = samples[..., -1] if channels in (2, 4) else None
    stored = None if samples.dtype == np.uint16 else colours
    return Still((frame,), "frame", (width, height), info, exif, alpha, stored, white)
