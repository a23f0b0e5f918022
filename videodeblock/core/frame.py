"""The frame, which is all that the stages hand each other."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from videodeblock.core.colour import JPEG_COLOUR, Colour
from videodeblock.core.errors import UsageError
from videodeblock.core.layout import Layout, layout_of
from videodeblock.core.quantization import Quantization

# For each packed format: the planar one that holds it, and the channels that become G, B and R.
_PACKED = {"rgb24": ("gbrp", (1, 2, 0)), "bgr24": ("gbrp", (1, 0, 2)), "rgb48le": ("gbrp16le", (1, 2, 0))}


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture, in planes of its own depth and subsampling."""

    planes: tuple[np.ndarray, ...]
    """uint8, or uint16 above 8 bits. Y, U, V; or Y alone; or G, B, R. Alpha, if any, is last."""
    format: str = "yuv420p"
    """FFmpeg's name for the pixel format."""
    index: int = 0
    """Counted from 0 in display order."""
    time: Fraction = Fraction(0)
    """Seconds from the first frame."""
    duration: Fraction = Fraction(1, 25)
    picture_type: str = "I"
    """`I`, `P` or `B`."""
    quantization: Quantization | None = field(default=None, repr=False)
    """None if the stream tells nothing and the pixels show no compression."""
    interlaced: bool = False
    colour: Colour = field(default_factory=Colour)
    damaged: bool = False
    source: object = field(default=None, repr=False)
    """What its reader knows it by, such as the decoder's own frame."""
    aspect: Fraction | None = None
    """The SAR, if the file states one."""
    rotation: int = 0
    """Degrees counter-clockwise by which it is turned for display."""
    captions: bytes = field(default=b"", repr=False)
    """Closed captions, as the triplets of ATSC A/53."""
    grain: float = field(default=0.0, repr=False)
    """The standard deviation of its film grain in 8-bit levels, if that was put back."""
    cleaning: "Cleaning | None" = field(default=None, repr=False)
    """What restoring did to frame `index`."""
    dropped: tuple["Frame", ...] = field(default=(), repr=False)
    """The frames that were left out after it, whose facts would be lost otherwise."""
    bottom_first: bool = False
    """Its own flag, if it is interlaced."""
    coded_bytes: int = field(default=0, repr=False)
    cadence: str | None = field(default=None, repr=False)
    """What deinterlacing took it for."""
    is_misflagged: bool = field(default=False, repr=False)
    over_bwdif: float | None = field(default=None, repr=False)
    """The squared error that deinterlacing saved beside bwdif, on a sample of the frames."""

    def __post_init__(self) -> None:
        layout = self.layout
        if not self.planes or self.planes[0].ndim != 2 or not self.planes[0].size:
            raise UsageError("a frame needs two-dimensional planes that are not empty")
        shapes = layout.shapes(self.height, self.width) + [(self.height, self.width)] * layout.alpha
        dtype = np.dtype(np.uint8 if layout.depth == 8 else np.uint16)
        if [(plane.shape, plane.dtype) for plane in self.planes] != [(shape, dtype) for shape in shapes]:
            raise UsageError(f"this {self.format} frame needs {dtype} planes of shapes {shapes}")

    def __getstate__(self) -> dict[str, object]:
        """The decoder's handle cannot leave its process."""
        return {**vars(self), "source": None}

    def _repr_png_(self) -> bytes:
        from videodeblock.core.display import frame_png

        return frame_png(self)

    @property
    def layout(self) -> Layout:
        return layout_of(self.format)

    @property
    def height(self) -> int:
        return self.planes[0].shape[0]

    @property
    def width(self) -> int:
        return self.planes[0].shape[1]

    def with_planes(self, planes: tuple[np.ndarray, ...] | list[np.ndarray]) -> "Frame":
        """The same frame with other pixels."""
        return replace(self, planes=tuple(planes))

    @classmethod
    def from_ndarray(cls, array: np.ndarray, format: str = "rgb24") -> "Frame":
        """Copies an `rgb24`, `bgr24`, `rgb48le`, `gray` or `gray16le` array into a frame, without loss."""
        array = np.asarray(array)
        colour = Colour(full_range=True)
        if format in ("gray", "gray16le"):
            return cls((array.copy(),), format, colour=colour)
        if format not in _PACKED:
            raise UsageError(f"unknown array format {format!r}: use {', '.join(_PACKED)}, gray or gray16le")
        if array.ndim != 3 or array.shape[2] != 3:
            raise UsageError(f"{format} needs an H×W×3 array, not one of shape {array.shape}")
        planar, channels = _PACKED[format]
        return cls(tuple(array[..., channel].copy() for channel in channels), planar, colour=colour)

    def to_ndarray(self, format: str = "rgb24") -> np.ndarray:
        """The picture as a full-range `rgb24`, `bgr24`, `rgb48le`, `gray` or `gray16le` array."""
        if format not in (*_PACKED, "gray", "gray16le"):
            raise UsageError(f"unknown array format {format!r}: use {', '.join(_PACKED)}, gray or gray16le")
        layout = self.layout
        full_scale = layout.rgb or self.colour.full_range
        unit = (2**layout.depth - 1) / 255 if full_scale else 2 ** (layout.depth - 8)
        planes = [plane.astype(np.float32) / unit for plane in self.planes[: layout.components]]
        if layout.rgb:
            rgb = np.dstack([planes[2], planes[0], planes[1]])
            values = Colour(full_range=True).to_ycbcr(rgb)[..., 0] if "gray" in format else rgb
        else:
            chroma = [self._upsample(plane) for plane in planes[1:] if "gray" not in format]
            rgb = self.colour.to_rgb(np.dstack([planes[0], *(chroma or [np.full_like(planes[0], 128)] * 2)]))
            values = rgb[..., 1] if "gray" in format else rgb
        if format == "bgr24":
            values = values[..., ::-1]
        if format.endswith("le"):
            return np.rint(values.clip(0, 255) * 257).astype(np.uint16)
        return np.rint(values.clip(0, 255)).astype(np.uint8)

    def _upsample(self, chroma: np.ndarray) -> np.ndarray:
        import cv2  # indexing a file needs frames, and should not pay for OpenCV

        down, across = self.layout.subsampling
        full = cv2.resize(chroma, None, fx=across, fy=down, interpolation=cv2.INTER_LINEAR)
        return full[: self.height, : self.width]


@dataclass(frozen=True, eq=False)
class Cleaning:
    """One frame before and after restoring, on the coded grid."""

    decoded: Frame
    restored: Frame
    changed: bool
    trust: np.ndarray | None
    """For each luma block, if the method has a fallback."""
    fallback_share: float
    seconds: float
    """Of one core."""
    won: float = 0.0
    """The squared error of luma that it removed, as far as that can be told without the original."""


def detached(frame: Frame) -> Frame:
    """A copy for a script, or from one. It shares no array with any clip's cache."""
    planes = tuple(plane.copy() for plane in frame.planes)
    return replace(frame, planes=planes, quantization=deepcopy(frame.quantization), cleaning=None, dropped=())


def luma_error(first: Frame, second: Frame) -> float:
    """The mean square of their difference, in 8-bit levels."""
    return plane_error(working_luma(first), working_luma(second))


def plane_error(first: np.ndarray, second: np.ndarray) -> float:
    difference = np.subtract(first, second, dtype=np.float32).ravel()
    return float(np.einsum("i,i", difference, difference)) / difference.size


def _on_8_bit_scale(plane: np.ndarray, depth: int) -> np.ndarray:
    return np.multiply(plane, 2.0 ** (8 - depth), dtype=np.float32) if depth > 8 else plane


def working_luma(frame: Frame) -> np.ndarray:
    return working_planes(frame)[0] if frame.layout.rgb else _on_8_bit_scale(frame.planes[0], frame.layout.depth)


def working_planes(frame: Frame) -> list[np.ndarray]:
    """The frame's Y, U and V on the 8-bit scale."""
    layout = frame.layout
    planes = [_on_8_bit_scale(plane, layout.depth) for plane in frame.planes[: layout.components]]
    if layout.rgb:
        planes = list(np.moveaxis(JPEG_COLOUR.to_ycbcr(np.dstack([planes[2], planes[0], planes[1]])), 2, 0))
    return planes
