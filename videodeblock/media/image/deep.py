"""Pictures of more than 8 bits a sample, most of which Pillow can neither read nor write."""

import io
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image
from PIL.ExifTags import Base

_WHITES = (1, 255, 65535)
_PNG_HEADER = 33  # bytes, to the end of IHDR


def decode(data: bytes) -> np.ndarray:
    """Height × width × channels: grey, RGB or RGBA. A TIFF comes turned as it is shown."""
    logging = cv2.utils.logging
    level = logging.setLogLevel(logging.LOG_LEVEL_SILENT)  # it prints every tag that it does not know
    try:
        samples = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        samples = None
    finally:
        logging.setLogLevel(level)
    if samples is None or samples.itemsize < 2:
        raise ValueError("it is damaged, or its samples are of a kind that cannot be decoded")
    return _swap_red_and_blue(np.atleast_3d(samples))


def white_of(samples: np.ndarray) -> float:
    """Floating point and wide integers have no fixed white: it is the least of the usual ones that suits them."""
    if samples.dtype == np.uint16:
        return 65535
    finite = samples[np.isfinite(samples)]
    bright = float(np.percentile(finite, 90)) if finite.size else 0  # highlights may lie above white
    return next((white for white in _WHITES if bright <= 2 * white), None) or float(finite.max())


def to_16_bits(samples: np.ndarray, white: float) -> np.ndarray:
    if samples.dtype == np.uint16 and white == 65535:
        return samples
    return np.rint(np.nan_to_num(samples.clip(0, white) * (65535 / white))).astype(np.uint16)


def write_png(pixels: np.ndarray, path: Path, extras: dict[str, Any]) -> None:
    """OpenCV codes the 16-bit samples, and Pillow the chunks that describe them. Grey with alpha becomes RGBA."""
    if pixels.shape[2:] == (2,):
        pixels, extras = pixels[..., [0, 0, 0, 1]], {**extras, "icc_profile": None}
    coded = cv2.imencode(".png", _swap_red_and_blue(np.atleast_3d(pixels)))[1].tobytes()
    Image.new("L", (1, 1)).save(described := io.BytesIO(), "PNG", **extras)
    chunks = described.getvalue()[_PNG_HEADER : described.getvalue().rindex(b"IDAT") - 4]
    path.write_bytes(coded[:_PNG_HEADER] + chunks + coded[_PNG_HEADER:])


def write_tiff(pixels: np.ndarray, path: Path, tags: Image.Exif) -> None:
    """EXIF data is a TIFF file without the picture, so one plain strip is put behind it."""
    height, width, channels = np.atleast_3d(pixels).shape
    layout = {
        Base.ImageWidth: width,
        Base.ImageLength: height,
        Base.BitsPerSample: (8 * pixels.itemsize,) * channels,
        Base.SampleFormat: ("uif".index(pixels.dtype.kind) + 1,) * channels,
        Base.SamplesPerPixel: channels,
        Base.PhotometricInterpretation: 2 if channels > 2 else 1,
        Base.Compression: 1,
        Base.RowsPerStrip: height,
        Base.StripOffsets: 0,  # Pillow adds the length of the tags
        Base.StripByteCounts: pixels.nbytes,
    }
    tags.update(layout | ({Base.ExtraSamples: 2} if channels in (2, 4) else {}))
    head = tags.tobytes().removeprefix(b"Exif\0\0")
    with path.open("wb") as file:
        file.write(head)
        pixels.astype(pixels.dtype.newbyteorder("<" if head.startswith(b"II") else ">"), copy=False).tofile(file)


def _swap_red_and_blue(samples: np.ndarray) -> np.ndarray:
    return samples[..., [2, 1, 0, 3][: samples.shape[2]]] if samples.shape[2] > 2 else samples
