"""Writes a still as PNG or TIFF, with what its file said about it."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin
from PIL.ExifTags import Base

from videodeblock.media.image import deep
from videodeblock.media.image.still import OUTPUT_FORMATS, Still, cmyk_image, to_srgb

# These describe the old file's layout, the orientation among them.
_LAYOUT_TAGS = (
    *range(0xFE, 0x10E),
    *range(0x111, 0x11A),
    *(0x11C, 0x124, 0x125, 0x13D, 0x140),
    *(*range(0x142, 0x146), 0x14A, 0x152, 0x153, 0x15B),
    *range(0x200, 0x215),
)
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))\d")


def write_still(still: Still, pixels: np.ndarray, path: Path) -> list[str]:
    """Writes `pixels`, which are as `still.pixels()` gives them. Returns notes on all that the file does not keep."""
    write = _write_png if OUTPUT_FORMATS[path.suffix.lower()] == "PNG" else _write_tiff
    notes = list(still.notes)
    try:
        exif = _exif(still)
    except (struct.error, AttributeError, TypeError, ValueError):  # a value that does not suit its tag
        exif = Image.Exif()
        notes.append("the EXIF data is damaged, and is left out")
    return [*notes, *write(still, pixels, path, exif)]


def _write_png(still: Still, pixels: np.ndarray, path: Path, exif: Image.Exif) -> list[str]:
    notes = []
    for tag in (Base.InterColorProfile, Base.XMLPacket):  # a PNG has chunks for them
        exif.pop(tag, None)
    extras: dict[str, Any] = {"icc_profile": still.info.get("icc_profile"), "dpi": _dpi(still), "exif": exif}
    extras = {key: value for key, value in extras.items() if value} | {"pnginfo": _chunks(still)}
    if still.is_cmyk:
        to_srgb(cmyk_image(pixels), extras.pop("icc_profile", None)).save(path, "PNG", **extras)
        notes.append("CMYK is converted to RGB: write a .tif file to keep it")
    elif pixels.dtype == np.uint8:
        Image.fromarray(pixels).save(path, "PNG", **extras)
    else:
        deep.write_png(deep.to_16_bits(pixels, still.white), path, extras)
        if pixels.dtype != np.uint16:
            notes.append(
                f"{pixels.dtype} samples from 0 to {still.white:g} become 16 bits, and any others are clipped: "
                "write a .tif file to keep them"
            )
    return notes


def _write_tiff(still: Still, pixels: np.ndarray, path: Path, tags: Image.Exif) -> list[str]:
    more: dict[int, Any] = {Base.InterColorProfile: still.info.get("icc_profile"), Base.XMLPacket: _xmp(still)}
    if dpi := _dpi(still):
        more |= {Base.XResolution: dpi[0], Base.YResolution: dpi[1], Base.ResolutionUnit: 2}
    tags.update({tag: value for tag, value in more.items() if value})
    if pixels.dtype == np.uint8:
        (cmyk_image(pixels) if still.is_cmyk else Image.fromarray(pixels)).save(path, "TIFF", exif=tags)
    else:
        deep.write_tiff(pixels, path, tags)
    return [f"a TIFF has no place for the texts: {', '.join(still.texts)}"] if still.texts else []


def _exif(still: Still) -> Image.Exif:
    exif = Image.Exif()
    exif.load(still.exif.tobytes())
    for tag in _LAYOUT_TAGS:
        exif.pop(tag, None)
    return exif


def _dpi(still: Still) -> tuple[float, float] | None:
    dpi = still.info.get("dpi")
    return dpi if dpi and all(0 < each < 1e6 for each in dpi) else None


def _xmp(still: Still) -> bytes:
    xmp = still.info.get("xmp") or b""
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp.encode() if isinstance(xmp, str) else xmp)


def _chunks(still: Still) -> PngImagePlugin.PngInfo:
    chunks, info = PngImagePlugin.PngInfo(), still.info
    for key, text in still.texts.items():
        chunks.add_text(key, text)
    if xmp := _xmp(still):
        chunks.add_itxt("XML:com.adobe.xmp", xmp)
    if "srgb" in info:
        chunks.add(b"sRGB", bytes([info["srgb"]]))
    for name, values in ((b"gAMA", [info["gamma"]] if "gamma" in info else []), (b"cHRM", info.get("chromaticity"))):
        if values:
            chunks.add(name, struct.pack(f">{len(values)}I", *(round(100000 * value) for value in values)))
    return chunks
