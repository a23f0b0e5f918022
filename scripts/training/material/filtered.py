"""Scenes in the loop-filtered codecs, from the finest setting to the coarsest."""

import numpy as np

from training.material.codecs import CODECS, originals_for, stream_of
from training.material.encoders import Coded, woven_frames
from training.material.scenes import LENGTH, Material, make_scene
from training.material.screens import SCREENS
from videodeblock.core.frame import working_planes

SHARES = {
    **{"h264": 30, "h264-baseline": 8, "h264-qp": 4, "h264-interlaced": 7, "h264-intra": 1},
    **{
        "hevc": 16,
        "hevc-qp": 2,
        "hevc-10": 3,
        "vp8": 3,
        "vp8-rate": 2,
        "vp9": 7,
        "vp9-two-passes": 7,
        "av1": 7,
        "av1-aom": 3,
    },
    **{"h264-422-10": 1.5, "h264-444": 1},
}
_SCREENS = 0.12
_RUN_IN = 16  # frames that are coded and dropped, so that a scene lies deep in a long GOP


def code_scene(material: Material, rng: np.random.Generator, kind: str) -> Coded:
    fields = 1 + kind.endswith("-interlaced")
    codec = CODECS[kind.removesuffix("-interlaced")]
    codec = codec if codec.is_at_hand else CODECS["av1"]
    run_in = _RUN_IN * (fields == 1 and rng.random() < 0.45)

    def film() -> np.ndarray:
        return make_scene(material, rng, (LENGTH + run_in) * fields)

    frames = originals_for(codec, SCREENS[rng.integers(len(SCREENS))](film, rng) if rng.random() < _SCREENS else film())
    frames = woven_frames(frames) if fields == 2 else frames
    # The others' scales are finer in the middle than those of H.264 and HEVC.
    usual = (0.3, 0.76) if kind.startswith("h") else (0.35, 0.95)
    level = rng.uniform(0.12, 1) if rng.random() < 0.15 else rng.uniform(*usual)
    tools = str(rng.choice(codec.tools)) if codec.tools and rng.random() < 0.5 else ""
    stream = stream_of(frames, codec, level, tools + " flags=+ildct+ilme" * (fields == 2))
    return Coded(kind, [tuple(working_planes(frame)) for frame in frames[run_in:]], stream, run_in=run_in)
