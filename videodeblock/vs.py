"""A source and a filter for VapourSynth. docs/vapoursynth.md is the reference."""

import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from videodeblock.analysis.findings import Findings, analyse
from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import CACHED_FRAMES, FileClip
from videodeblock.clip.values import parse_deinterlace
from videodeblock.clip.view import Clip
from videodeblock.core.colour import UNSPECIFIED, Colour
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth, is_planar, layout_of
from videodeblock.media.filters.conform import conform
from videodeblock.media.input.probe import RUN_LENGTH
from videodeblock.media.input.source import PathLike, paths_of
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.video_format import VideoFormat

try:
    import vapoursynth as vs
except ModuleNotFoundError as error:
    newer = "Python 3.12 or later, and " * (sys.version_info < (3, 12))
    raise ModuleNotFoundError(
        f'videodeblock.vs needs {newer}VapourSynth: pip install "videodeblock[vapoursynth]"', name=error.name
    ) from error

__all__ = ["restore", "source"]

_FLOAT = 32
_CHROMA_LOCATIONS = ("left", "center", "topleft", "top", "bottomleft", "bottom")
_FIELD_ORDERS = (None, "bottom", "top")
_SUBSAMPLING = {(0, 0): "444", (1, 0): "440", (0, 1): "422", (1, 1): "420", (0, 2): "411", (2, 2): "410"}

Properties = Mapping[str, Any]


def source(
    source: PathLike | Sequence[PathLike],
    *,
    title: int | None = None,
    stream: int | None = None,
    bits: int | None = None,
    deinterlace: str | None = None,
    field_order: str | None = None,
    crop: str | Sequence[int] | None = None,
    vf: str | None = None,
    grain: str | float | None = None,
    **options: Any,
) -> vs.VideoNode:
    """Opens a file or a disc's title, restored with the stream's own quantization, and finished as `clean` would.

    The other options are `vd.restore`'s.
    """
    mode = parse_deinterlace(deinterlace)
    # vspipe leaves the script's folder before it asks for frames.
    file = FileClip(VideoInput(tuple(path.absolute() for path in paths_of(source)), stream, title))

    def finish(clip: Clip) -> Clip:
        clip = clip.deinterlace(mode, field_order=field_order) if mode or field_order else clip
        return (clip if crop is None else clip.crop(crop)).filter(vf).grain(grain)

    node = _restored_node(Clip(file), bits, options, _properties, finish)
    # Film with soft pulldown states the rate of its fields, which its frames do not have.
    film = None if mode else file.probe.soft_rate
    return node.std.AssumeFPS(fpsnum=film.numerator, fpsden=film.denominator) if film else node


def restore(clip: vs.VideoNode, *, bits: int | None = None, **options: Any) -> vs.VideoNode:
    """Restores a YUV or grey clip, with its compression estimated from the pixels. The options are `vd.restore`'s."""
    if not isinstance(clip, vs.VideoNode) or clip.format.color_family not in (vs.YUV, vs.GRAY) or not clip.width:
        raise UsageError("restore takes a YUV or grey VideoNode of one size and format")
    is_float = clip.format.sample_type == vs.FLOAT

    def properties(frame: Frame, _: VideoFormat) -> Properties:
        kept: Any = frame.source
        return kept | _step(frame) | ({"_Range": 0} if is_float and bits not in (None, _FLOAT) else {})

    return _restored_node(Clip(_NodeClip(clip)), bits or (_FLOAT if is_float else None), options, properties)


def _restored_node(
    clip: Clip,
    bits: int | None,
    options: dict[str, Any],
    properties: Callable[[Frame, VideoFormat], Properties],
    finish: Callable[[Clip], Clip] = lambda clip: clip,
) -> vs.VideoNode:
    """VapourSynth calls `fill` for one frame at a time, so the clip's own threads do the work, ahead of it."""
    try:
        if bits not in (None, *range(8, 17), _FLOAT):
            raise UsageError(f"bits must be from 8 to 16, or 32 for floats, not {bits!r}")
        restored = finish(clip.restore(**{"threads": vs.core.num_threads} | options, _depth=bits and min(bits, 16)))
        video = restored._stage.video
        video = replace(video, format=at_depth(video.format, min(bits, 16))) if bits else video  # a graph may change it
        layout = layout_of(video.format)
        down, across = layout.subsampling if layout.components > 1 else (1, 1)
        video = replace(video, width=video.width + -video.width % across, height=video.height + -video.height % down)
        pixel_format = vs.core.query_video_format(
            vs.RGB if layout.rgb else vs.YUV if layout.components > 1 else vs.GRAY,
            vs.FLOAT if bits == _FLOAT else vs.INTEGER,
            bits or layout.depth,
            across.bit_length() - 1,
            down.bit_length() - 1,
        )
        rate = restored.rate.as_integer_ratio()
        blank = vs.core.std.BlankClip(None, video.width, video.height, pixel_format.id, len(restored), *rate, keep=True)
    except BaseException:
        clip.close()
        raise

    def fill(n: int, f: vs.VideoFrame) -> vs.VideoFrame:
        frame = restored._stage.frame(restored._numbers[n])  # it is copied below
        filled = vs.core.create_video_frame(f.format, f.width, f.height)
        filled.props.update(properties(frame, video))
        # A node has one size and format, but each frame has its own range.
        planes = conform(frame, replace(video, colour=frame.colour)).planes
        for component, plane in enumerate((planes[2], *planes[:2]) if layout.rgb else planes[: layout.components]):
            if bits == _FLOAT:
                zero, span = _levels(component > 0 and not layout.rgb, layout.rgb or frame.colour.full_range)
                plane = (plane - np.float32(zero)) / np.float32(span)
            np.asarray(filled[component])[:] = plane
        return filled

    weakref.finalize(fill, clip.close)
    return vs.core.std.ModifyFrame(blank, blank, fill)


def _levels(is_chroma: bool, full_range: bool) -> tuple[int, int]:
    """The 16-bit value of a float's 0, and how far its 1 lies from that."""
    if is_chroma:
        return 128 << 8, 65535 if full_range else 224 << 8
    return (0, 65535) if full_range else (16 << 8, 219 << 8)


def _step(frame: Frame) -> dict[str, float]:
    return {"QuantizerStep": frame.quantization.typical_step} if frame.quantization else {}


def _properties(frame: Frame, video: VideoFormat) -> Properties:
    colour, is_rgb = frame.colour, frame.layout.rgb
    found: dict[str, Any] = {
        "_DurationNum": frame.duration.numerator,
        "_DurationDen": frame.duration.denominator,
        "_AbsoluteTime": float(frame.time),
        "_PictType": frame.picture_type,
        "_FieldBased": _FIELD_ORDERS.index("bottom" if frame.bottom_first else "top") if frame.interlaced else 0,
        "_Matrix": 0 if is_rgb else colour.matrix or UNSPECIFIED,
        "_Primaries": colour.primaries,
        "_Transfer": colour.transfer,
        "_Range": int(colour.full_range or is_rgb),
        "Rotation": frame.rotation,
    }
    if frame.aspect:
        found |= {"_SARNum": frame.aspect.numerator, "_SARDen": frame.aspect.denominator}
    if frame.layout.subsampling != (1, 1):
        found["_ChromaLocation"] = _CHROMA_LOCATIONS.index(video.chroma_location)
    return found | _step(frame)


class _NodeClip(BaseClip):
    """A VideoNode as a clip. Floats become 16 bits of limited range, which leaves them room beyond 0 and 1.

    Only `fill`'s thread may ask it for frames. VapourSynth starts another thread while that one waits for a
    frame, but not while it waits for anything else.
    """

    def __init__(self, node: vs.VideoNode) -> None:
        form = node.format
        self._is_float = form.sample_type == vs.FLOAT
        name = "gray" if form.num_planes == 1 else f"yuv{_SUBSAMPLING.get((form.subsampling_h, form.subsampling_w))}p"
        if not is_planar(name) or (form.bits_per_sample > 16 and not self._is_float):
            raise UsageError(f"restore does not take {form.name}: convert it to a usual subsampling and depth")
        name = at_depth(name, 16 if self._is_float else form.bits_per_sample)
        self.video = VideoFormat(node.width, node.height, name, node.fps or Fraction(25))
        self._node, self._fetched = node, lru_cache(CACHED_FRAMES)(self._fetch)

    def __len__(self) -> int:
        return self._node.num_frames

    def has(self, number: int) -> bool:
        return 0 <= number < len(self)

    def frame_at(self, time: Fraction) -> int:
        return min(max(-(-time * self.video.rate // 1), 0), len(self))

    @cached_property
    def findings(self) -> Findings:  # type: ignore[override]
        return analyse([list(self.frames(0, RUN_LENGTH))], lossless=True)

    def frame(self, number: int) -> Frame:
        return self._fetched(number)

    def _fetch(self, number: int) -> Frame:
        with self._node.get_frame(number) as theirs:
            planes, properties = [np.array(plane) for plane in theirs], dict(theirs.props)
        for component, plane in enumerate(planes if self._is_float else ()):
            zero, span = _levels(component > 0, full_range=False)
            planes[component] = np.rint(plane.astype(np.float32) * span + zero).clip(0, 65535).astype(np.uint16)
        picture_type = properties.get("_PictType")
        return Frame(
            tuple(planes),
            self.video.format,
            number,
            number / self.video.rate,
            1 / self.video.rate,
            picture_type if picture_type in ("P", "B") else "I",
            interlaced=bool(properties.get("_FieldBased")),
            bottom_first=properties.get("_FieldBased") == 1,
            colour=Colour(full_range=properties.get("_Range") == 1 and not self._is_float),
            source=properties,
        )
