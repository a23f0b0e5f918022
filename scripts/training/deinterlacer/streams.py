"""Weaves scenes to fields, codes them, and restores them as the product does."""

import io
from dataclasses import dataclass, replace

import av
import cv2
import numpy as np

import videodeblock as vd
from training.deinterlacer.scenes import field_scene
from training.material.encoders import decode, woven_frames
from training.material.layouts import through_dv
from training.material.scenes import Material, Video
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.output.encoding.compress import REPEATABLE_X264, fixed_quantizer
from videodeblock.media.pixels import to_av

SHARES = {"mpeg2": 0.36, "mpeg2-fine": 0.2, "h264": 0.27, "dv": 0.07, "lossless": 0.1}
FIELD_TOOLS = {"flags": "+ildct+ilme"}

_RESTORERS = {"balanced": 0.55, "fast": 0.27, "best": 0.03, "none": 0.15}


@dataclass(frozen=True)
class Woven:
    """An interlaced scene as the deinterlacer gets it, and the whole frames that it should give."""

    kind: str
    originals: list[Frame]
    """One for each field."""
    top_first: bool
    decoded: list[Frame]
    restored: list[Frame] | None

    @property
    def frames(self) -> list[Frame]:
        return self.restored or self.decoded


def woven_scene(material: Material, rng: np.random.Generator) -> Woven:
    kind, restorer = (str(rng.choice(list(shares), p=list(shares.values()))) for shares in (SHARES, _RESTORERS))
    layout, codec, options = _coding(kind, rng)
    originals = to_frames(field_scene(material, rng), layout)
    return code_fields(kind, originals, bool(rng.integers(2)), codec, options, restorer)


def _coding(kind: str, rng: np.random.Generator) -> tuple[str, str | None, dict[str, object]]:
    """The pixel format, the encoder and its options."""
    if kind == "lossless":
        return str(rng.choice(["yuv422p", "yuv422p", "yuv420p", "yuv444p"])), None, {}
    if kind == "dv":
        return str(rng.choice(["yuv411p", "yuv420p"])), "dvvideo", {}
    if kind == "h264":
        options = {"crf": rng.uniform(15, 33), "preset": rng.choice(["veryfast", "medium", "medium"])}
        return "yuv420p", "libx264", FIELD_TOOLS | options | {"x264-params": REPEATABLE_X264}
    is_fine = kind == "mpeg2-fine"
    quantizer = int(rng.integers(2, 5)) if is_fine else round(np.exp(rng.uniform(np.log(4.5), np.log(22))))
    options = fixed_quantizer(quantizer) | {"g": rng.choice([1, 12, 15, 15, 15, 15]), "bf": rng.choice([0, 2, 2, 2])}
    if rng.random() < 0.3:  # quantizers that vary by picture and by macroblock
        options |= {"qmax": 28, "lmax": 3304, "b": int(rng.uniform(1e5, 8e5)), "scplx_mask": 0.3}
    options |= {"non_linear_quant": int(rng.random() < 0.4), "trellis": int(rng.random() < 0.3)}
    return "yuv422p" if rng.random() < (0.5 if is_fine else 0.08) else "yuv420p", "mpeg2video", FIELD_TOOLS | options


def to_frames(video: Video, layout: str) -> list[Frame]:
    shapes, frames = layout_of(layout).shapes(*video.shape[1:3]), []
    for picture in video:
        planes = (
            cv2.resize(picture[..., at], size[::-1], interpolation=cv2.INTER_AREA) for at, size in enumerate(shapes)
        )
        frames.append(Frame(tuple(np.rint(plane).clip(0, 255).astype(np.uint8) for plane in planes), layout))
    return frames


def code_fields(
    kind: str, originals: list[Frame], top_first: bool, codec: str | None, options: dict[str, object], restorer: str
) -> Woven:
    frames = [replace(each, index=at, interlaced=True) for at, each in enumerate(woven_frames(originals, top_first))]
    if codec == "dvvideo":
        frames = through_dv(frames)
    elif codec:
        frames = decode(_encode(frames, codec, options))
    restored = _lightened(list(vd.restore(frames, method=restorer, threads=1))) if restorer != "none" else None
    return Woven(kind, originals[: 2 * len(frames)], top_first, _lightened(frames), restored)


def _encode(frames: list[Frame], codec: str, options: dict[str, object]) -> bytes:
    buffer, first = io.BytesIO(), frames[0]
    with av.open(buffer, "w", "nut") as container:
        video = container.add_stream(codec, 25, {key: str(value) for key, value in {"threads": 1, **options}.items()})
        video.height, video.width, video.pix_fmt = first.height, first.width, first.format
        for picture in (*map(to_av, frames), None):
            container.mux(video.encode(picture))
    return buffer.getvalue()


def _lightened(frames: list[Frame]) -> list[Frame]:
    """Without their levels, which the deinterlacer does not read."""
    light = []
    for frame in frames:
        known = frame.quantization
        if known:
            known = replace(known, planes=tuple(replace(plane, levels=np.empty(0)) for plane in known.planes))
        light.append(replace(frame, quantization=known, source=None))
    return light
