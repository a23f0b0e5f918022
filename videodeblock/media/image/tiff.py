"""What a TIFF's tags say about it. Pillow opens no picture whose samples it has no mode for, but reads any tags."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Tags

from videodeblock.media.image import deep

_MOST_DIRECTORIES = 64
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = range(3)
_PREVIEW = 1  # a bit of NewSubfileType
_UNASSOCIATED_ALPHA = (2,)


def _directories(data: bytes) -> Iterator[Tags]:
    header = data[: 16 if b"+" in data[2:4] else 8]
    file, at, seen = io.BytesIO(data), Tags(header).next, set()
    while at and at < len(data) and at not in seen:
        seen.add(at)
        tags = Tags(header)
        file.seek(at)
        tags.load(file)
        if Base.ImageWidth not in tags or Base.ImageLength not in tags:
            return
        yield tags
        at = tags.next


def first_tags(data: bytes) -> Tags:
    for tags in _directories(data):
        return tags
    raise ValueError("it is cut short, or its tags are damaged")


def count_pages(data: bytes) -> int:
    """Previews and the levels of a pyramid are no pages."""
    later = islice(_directories(data), 1, _MOST_DIRECTORIES)
    return 1 + sum(not tags.get(Base.NewSubfileType, 0) & _PREVIEW for tags in later)


def is_raw(tags: Tags, data: bytes) -> bool:
    """Raw files are TIFFs whose first picture is only a preview."""
    is_preview = tags.get(Base.NewSubfileType, 0) & _PREVIEW and Base.SubIFDs in tags
    return bool(is_preview) or Base.DNGVersion in tags or data[8:11] == b"CR\x02"


def is_deep(tags: Tags) -> bool:
    return max(tags.get(Base.BitsPerSample, (1,))) > 8


def is_plain(tags: Tags) -> bool:
    """Whether it is grey, RGB or RGBA in a layout that OpenCV decodes rightly."""
    channels, meaning = tags.get(Base.SamplesPerPixel, 1), tags.get(Base.PhotometricInterpretation, _BLACK_IS_ZERO)
    if channels == 1:
        return meaning in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)
    is_interleaved = tags.get(Base.PlanarConfiguration, 1) == 1
    has_alpha = channels == 4 and tags.get(Base.ExtraSamples, _UNASSOCIATED_ALPHA) == _UNASSOCIATED_ALPHA
    return meaning == _RGB and is_interleaved and (channels == 3 or has_alpha)


def decode(tags: Tags, data: bytes) -> np.ndarray:
    samples = deep.decode(data)
    if tags.get(Base.PhotometricInterpretation) == _WHITE_IS_ZERO:
        return (deep.white_of(samples) - samples).astype(samples.dtype)
    return samples


def description(tags: Tags) -> dict[str, Any]:
    """As Pillow gives it in `Image.info`."""
    info = {"icc_profile": tags.get(Base.InterColorProfile), "xmp": tags.get(Base.XMLPacket)}
    per_inch = {2: 1, 3: 2.54}.get(tags.get(Base.ResolutionUnit, 2))
    if per_inch and Base.XResolution in tags and Base.YResolution in tags:
        info["dpi"] = tuple(float(tags[tag]) * per_inch for tag in (Base.XResolution, Base.YResolution))
    return info


def exif_of(tags: Tags, data: bytes) -> Image.Exif:
    """Without the orientation, which `decode` has applied."""
    exif = Image.Exif()
    exif.bigtiff, exif.endian = b"+" in data[2:4], "<" if data.startswith(b"II") else ">"
    exif.load_from_fp(io.BytesIO(data), tags.offset)
    exif.pop(Base.Orientation, None)
    return exif
