from dataclasses import replace

import cv2
import numpy as np
import pytest
from media_files import luma, pictures, same_pixels, write

import videodeblock as vd
from videodeblock.analysis.grain import TONES, Grain, add_grain, estimate_grain, missing_grain

SKY = np.s_[:64]


def scene(strength):
    """A moving picture under a sky that runs from dark to bright. `strength` is one number, or one for each column."""
    rng, frames = np.random.default_rng(0), [picture.astype(float) for picture in pictures(9, (192, 160))]
    for frame in frames:
        frame[SKY] = np.linspace(50, 200, 192)[:, None]
        frame += (rng.normal(0, 255 / 219, (160, 192)) * strength)[..., None]
    return [np.rint(frame).clip(0, 255).astype(np.uint8) for frame in frames]


def texture(plane):
    return (plane - cv2.blur(plane.astype(float), (3, 3)))[SKY][:-4].std()


@pytest.mark.parametrize("strength", [2, 4])
@pytest.mark.parametrize("options", [{}, {"g": "1"}], ids=["with inter frames", "all intra"])
def test_the_texture_of_flat_areas_comes_back(tmp_path, strength, options):
    originals = scene(strength)
    decoded = list(vd.decode(write(tmp_path / "clip.mpg", originals, q=3, options=options)))
    grain = estimate_grain(decoded)
    for restored, original in zip(vd.restore(decoded[:4], preset="fast"), originals):
        grainy = add_grain(restored, missing_grain(grain, restored))
        assert texture(restored.planes[0]) < texture(grainy.planes[0])
        assert texture(grainy.planes[0]) == pytest.approx(texture(luma(original)), rel=0.25)


@pytest.mark.parametrize("q", [2, 4, 16])
def test_clean_video_gets_next_to_none(tmp_path, q):
    decoded = list(vd.decode(write(tmp_path / "clip.mpg", scene(0), q=q)))
    grainy = add_grain(decoded[0], estimate_grain(decoded))
    assert np.std(grainy.planes[0] - decoded[0].planes[0].astype(float)) < 0.7


def test_faint_texture_that_moves_is_not_taken_for_grain(tmp_path):
    rng, frames = np.random.default_rng(0), scene(0)
    for frame in frames:
        frame[80:] = np.rint(rng.normal(120, 3, (80, 192, 1)))  # as rippling water or leaves are
    assert max(estimate_grain(vd.decode(write(tmp_path / "clip.mpg", frames, q=3))).strengths) < 0.7


def test_a_burnt_out_sky_does_not_hide_the_grain(tmp_path):
    frames = scene(3)
    for frame in frames:
        frame[96:] = 255
    assert estimate_grain(vd.decode(write(tmp_path / "clip.mpg", frames, q=3))).strengths[3] > 2.4


def test_the_strength_follows_the_brightness(tmp_path):
    path = write(tmp_path / "clip.mpg", scene(np.where(np.arange(192) < 96, 2.8, 1.6)), q=2)
    dark, bright = np.interp([80, 176], TONES, estimate_grain(vd.decode(path)).strengths)
    assert dark > bright + 0.4 > 1.6


def test_no_more_is_put_back_than_the_intervals_hid():
    flat = vd.Frame((np.full((32, 32), 100, np.uint8),), "gray")
    assert missing_grain(replace(Grain.uniform(5), most_lost=2), flat).strengths == Grain.uniform(2).strengths
    assert estimate_grain([flat]) == Grain.uniform(0)


@pytest.mark.parametrize(("pixel_format", "unit", "planes"), [("gray", 1, 1), ("yuv444p10le", 4, 3), ("gbrp", 1, 3)])
def test_grain_has_its_strength_and_is_new_in_each_frame_and_the_same_on_each_run(pixel_format, unit, planes):
    frame = vd.Frame((np.full((96, 96), 100 * unit, np.uint8 if unit == 1 else np.uint16),) * planes, pixel_format)
    first, again, second = (add_grain(replace(frame, index=index), Grain.uniform(3)) for index in (7, 7, 8))
    assert first.planes[0].std() == pytest.approx(3 * unit, rel=0.05)
    assert first.planes[0].mean() == pytest.approx(100 * unit, abs=0.1 * unit)
    assert same_pixels([first], [again]) and not same_pixels([first], [second])
    assert all(
        np.array_equal(plane, (first if pixel_format == "gbrp" else frame).planes[0]) for plane in first.planes[1:]
    )
