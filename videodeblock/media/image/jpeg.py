"""Reads a JPEG as its coded planes, with their quantization."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from PIL.JpegImagePlugin import jpeg_factory

from videodeblock.bitstream.jpeg import ROUNDS_TO_NEAREST, jpeg_quantization, read_tables
from videodeblock.core.colour import JPEG_COLOUR
from videodeblock.core.frame import Frame
from videodeblock.media.image.jpeg_planes import downsample
from videodeblock.media.image.kinds import jpeg_pictures
from videodeblock.media.image.still import Still

_CHROMA_NAMES = {(1, 1): "444", (2, 1): "440", (1, 2): "422", (2, 2): "420", (1, 4): "411"}
_FFMPEG_DEAD_ZONE = 0.625
_ENCODERS_COMMENTS = ("Lavc", "CREATOR: gd-jpeg")  # they would not be true of the new file
_MP_ENTRIES = 0xB002


def read_jpeg(image: Any, data: bytes) -> Still:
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
    comment = image.info.get("comment", b"").rstrip(b"\0").decode(errors="replace")
    texts = {"Comment": comment} if comment and not comment.startswith(_ENCODERS_COMMENTS) else {}
    return Still(tuple(frames), mode, image.size, image.info, image.getexif(), texts=texts, notes=_left_out(data))


def _left_out(data: bytes) -> tuple[str, ...]:
    """Phones and cameras put more behind the picture. Previews are not worth a note."""
    ends = [end for _, end in jpeg_pictures(data)]
    notes = []
    if len(ends) > 1:
        listed = getattr(jpeg_factory(io.BytesIO(data)), "mpinfo", {}).get(_MP_ENTRIES, ())
        if len(ends) > 1 + sum("Thumbnail" in entry["Attribute"]["MPType"] for entry in listed):
            notes.append("only the file's first picture is kept, not its gain map, depth map or second view")
    if ends and b"ftyp" in data[ends[0] :] and b"moov" in data[ends[0] :]:
        notes.append("the video of this motion photo is left out")
    return tuple(notes)
