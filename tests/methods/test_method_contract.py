"""What every method must do."""

from dataclasses import replace

import numpy as np
import pytest
from media_files import CLIPS, gains, grey_jpeg, luma, pictures, psnr, same_pixels, write

import videodeblock as vd
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.clip.restoration import Restoration
from videodeblock.core.layout import layout_of
from videodeblock.engine.picture import Picture
from videodeblock.methods.registry import PRESETS, method_names

SPECS = [
    *PRESETS,
    *(name if name != "foe" else "foe:iterations=8" for name in method_names() if name != "learned"),
    "multiframe:motion=dis",
]
SINGLE = [
    "wls",
    "vq",
    "foe:iterations=8",
    "adaptive",
    "shrink",
    "pocs",
    "cls",
    "zakhor",
    "lowpass",
    "ffmpeg",
    "fast:past=0,future=0",
]
LEAST_GAINS = {
    "fast": 0.9,
    "balanced": 1.3,
    "best": 1.5,
    "multiframe": 0.8,
    "shrink": 0.3,
    "wls": 0.1,
    "vq": 0.1,
    "foe:iterations=8": 0.2,
    "adaptive": 0.1,
    "pocs": 0.02,
    "cls": 0.02,
}


def frames_like(planes, pixel_format, count=3):
    made = [vd.Frame(tuple(plane.copy() for plane in planes), pixel_format, index) for index in range(count)]
    return [replace(frame, quantization=uniform_quantization(frame, 24, intra=True)) for frame in made]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(
    ("pixel_format", "size"),
    [("yuv420p", (1, 1)), ("yuv420p", (13, 41)), ("yuv422p10le", (35, 18)), ("yuv411p", (9, 70)), ("gray", (40, 12))],
)
def test_shape_type_and_range_are_kept(spec, pixel_format, size):
    layout, rng = layout_of(pixel_format), np.random.default_rng(0)
    peak = 2**layout.depth - 1
    planes = [
        rng.choice([0, peak], shape).astype(np.uint8 if layout.depth == 8 else np.uint16)
        for shape in layout.shapes(*size)
    ]
    for frame in vd.restore(frames_like(planes, pixel_format), method=spec):
        assert [(plane.shape, plane.dtype) for plane in frame.planes] == [
            (plane.shape, plane.dtype) for plane in planes
        ]
        assert max(plane.max() for plane in frame.planes) <= peak


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("value", [0, 117, 255])
def test_flat_frames_stay_flat(spec, value):
    frames = frames_like([np.full(shape, value, np.uint8) for shape in ((32, 48), (16, 24), (16, 24))], "yuv420p")
    assert same_pixels(vd.restore(frames, method=spec), frames)


@pytest.mark.parametrize("spec", [spec for spec in SPECS if spec != "none"])  # which is never run
def test_results_repeat_and_the_inputs_are_left_alone(spec):
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(3)))
    window = vd.Window({offset - 1: Picture(frame) for offset, frame in enumerate(frames)})
    before = [plane.copy() for picture in window.pictures.values() for plane in picture.planes]
    estimate = Restoration(spec).build().restore(window, window.picture.planes)
    assert all(plane.dtype == np.float32 and np.isfinite(plane).all() for plane in estimate)
    assert all(map(np.array_equal, before, (plane for picture in window.pictures.values() for plane in picture.planes)))
    assert same_pixels(
        [window.picture.to_frame(estimate)], vd.restore(frames, method=spec, frames=range(1, 2), threads=3)
    )


@pytest.mark.parametrize(("spec", "least"), LEAST_GAINS.items())
def test_gain_on_mpeg_video(tmp_path, spec, least):
    originals = pictures(9)
    path = write(tmp_path / "clip.mpg", originals, "mpeg1video", 16)
    gained = gains(list(vd.restore(path, method=spec)), list(vd.decode(path)), originals)
    assert gained.mean() > least
    assert gained.min() > -0.05 or spec not in (*PRESETS, "multiframe")  # the papers' methods may lose on a B frame


@pytest.mark.parametrize("spec", ["wls", "vq", "foe", "adaptive", "shrink", "pocs", "cls", *PRESETS])
def test_gain_on_a_jpeg(spec):
    original = luma(pictures(1, (192, 160))[0])
    decoded, table = grey_jpeg(original)
    assert psnr(vd.restore_image(decoded, qtable=table, method=spec), original) > psnr(decoded, original) + (
        0.1 if spec in ("pocs", "cls") else 0.3
    )


@pytest.mark.parametrize("fallback", SINGLE)
def test_a_lone_frame_takes_the_fallback(fallback):
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(1)))
    unguarded = fallback + ",guard=off" * fallback.startswith("fast")  # as `mckf` is
    [ours], [alone] = (vd.restore(frames, method="mckf", fallback=fallback), vd.restore(frames, method=unguarded))
    assert not same_pixels([ours], frames)
    assert max(np.abs(a.astype(int) - b).max() for a, b in zip(ours.planes, alone.planes)) <= 1


@pytest.mark.parametrize("spec", [spec for spec in SPECS if spec != "ffmpeg"])
def test_fields_are_not_mixed(tmp_path, spec):
    odd = np.arange(96)[:, None, None] % 2
    originals = [
        np.where(odd, top // 4 + 170, bottom // 4 + 20).astype(np.uint8)
        for top, bottom in zip(pictures(5), pictures(5, name="cat"))
    ]
    path = write(tmp_path / "clip.ts", originals, q=6, fields="tff")
    for before, after in zip(vd.decode(path), vd.restore(path, method=spec), strict=True):
        change = after.planes[0].astype(float) - before.planes[0]
        assert abs(change[::2].mean()) < 0.5 and abs(change[1::2].mean()) < 0.5
        assert np.abs(change).max() < 25


@pytest.mark.parametrize("spec", ["balanced", "multiframe", "wls", "lowpass"])
def test_strength_runs_from_nothing_to_smoother(spec):
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(3)))
    results = [list(vd.restore(frames, method=spec, strength=strength)) for strength in (0, 0.5, 1, 3)]
    change = [np.abs(result[1].planes[0].astype(int) - frames[1].planes[0]).mean() for result in results]
    roughness = [np.abs(np.diff(result[1].planes[0].astype(int), 2)).mean() for result in results]
    assert same_pixels(results[0], frames)
    assert change == sorted(set(change))
    assert roughness[3] < roughness[2] < roughness[0]
