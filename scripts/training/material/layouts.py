"""Scenes in MPEG's relatives whose chroma is not 4:2:0, and in DV."""

from dataclasses import replace

import numpy as np

from training.material.codecs import CODECS, originals_for, stream_of
from training.material.encoders import Coded, decode, woven_frames
from training.material.scenes import LENGTH, Material, make_scene
from videodeblock.analysis.damage import find_damage
from videodeblock.core.frame import Frame

SHARES = {"mpeg2-422": 3, "mjpeg-422": 1.5, "mjpeg-444": 0.7, "dv": 3}
_DV_LENGTH, _DV_JUDGED = 12, 2


def code_scene(material: Material, rng: np.random.Generator, kind: str) -> Coded:
    fields = 1 + (rng.random() < {"mpeg2-422": 0.5, "dv": 0.75}.get(kind, 0))
    codec = CODECS["dv-pal" if kind == "dv" and rng.random() < 0.4 else kind]
    video = make_scene(material, rng, (_DV_LENGTH if kind == "dv" else LENGTH) * fields)
    frames = originals_for(replace(codec, size=None), video)
    frames = woven_frames(frames) if fields == 2 else frames
    originals = [frame.planes for frame in frames]
    if kind != "dv":
        return Coded(
            kind, originals, stream_of(frames, codec, rng.uniform(0.2, 0.9), "flags=+ildct+ilme" * (fields == 2))
        )
    decoded = through_dv(frames)
    step = find_damage(decoded[:_DV_JUDGED], fields, (0, 0)).step
    lossless = replace(CODECS["rawvideo"], format=codec.format, container="nut")
    return Coded(kind, originals, stream_of(decoded, lossless, 0), step, "I" * len(frames))


def through_dv(frames: list[Frame]) -> list[Frame]:
    """DV has one size, and shares its bits between distant blocks. So the scene is repeated over all of that."""
    codec = CODECS["dv" if frames[0].format == "yuv411p" else "dv-pal"]

    def fitted(frame: Frame, sizes: list[tuple[int, ...]]) -> Frame:
        planes = (np.tile(plane, -(-np.array(size) // plane.shape)) for plane, size in zip(frame.planes, sizes))
        return frame.with_planes([plane[:height, :width].copy() for plane, (height, width) in zip(planes, sizes)])

    whole = [fitted(frame, frame.layout.shapes(*codec.size)) for frame in frames]
    own = [plane.shape for plane in frames[0].planes]
    decoded = decode(stream_of(whole, codec, 0, "flags=+ildct"))
    return [replace(fitted(frame, own), quantization=None, interlaced=True) for frame in decoded]
