import cv2
import numpy as np
import pytest
from media_files import write

import videodeblock as vd
from videodeblock.engine.deband import cell_moments, deband, smoothed
from videodeblock.engine.picture import Picture

ROWS, COLUMNS = np.mgrid[:128, :256]
SLOPE = 24 + ROWS / 30 + COLUMNS / 40
INSIDE = np.s_[24:-24, 24:-24]


def debanded(plane, noise=0.0):
    plane = np.asarray(plane, np.float32)
    return deband(plane, Picture(vd.Frame((plane.round().astype(np.uint8),), "gray")).sets[0], 1.0, noise)


def test_the_compiled_steps_match_numpy():
    rng = np.random.default_rng(0)
    plane, noise = rng.normal(100, 1.5, (2, 16, 24)).astype(np.float32)
    cells = plane.reshape(4, 4, 6, 4)
    assert np.allclose(cell_moments(plane), [cells.mean((1, 3)), cells.var((1, 3))], atol=1e-3)
    slope, weight, dither = rng.random((3, 4, 6), np.float32) + np.float32([100, 0, 0])[:, None, None]
    weight[:, :3] = dither[:, :3] = 0
    wide = [cv2.resize(each, (24, 16)) for each in (slope, weight, dither)]
    change = wide[0] - plane
    expected = plane + change * wide[1] * (2 - np.abs(change) / 1.5).clip(0, 1) + wide[2] * noise
    padded = (np.pad(each, 1, "edge") for each in (slope, weight, dither))
    assert np.allclose(smoothed(plane, *padded, noise), expected, atol=1e-3)


def test_terraces_become_a_slope():
    assert (SLOPE.round() - SLOPE).std() > 0.28 and np.abs(debanded(SLOPE.round()) - SLOPE)[INSIDE].max() < 0.12


def test_faint_texture_stars_and_edges_stay():
    texture = SLOPE + np.random.default_rng(0).normal(0, 0.5, SLOPE.shape)
    assert np.allclose(debanded(texture), texture, atol=1e-4)
    sky = SLOPE.round() + 30 * (COLUMNS > 200)
    sky[60, 80] += 4
    assert abs(debanded(sky)[60, 80] - sky[60, 80]) < 0.01 and np.abs(debanded(sky) - sky)[:, 190:210].max() < 0.01


def test_only_slopes_are_dithered_and_within_the_allowance():
    assert np.allclose(debanded(np.full(SLOPE.shape, 40), 1.0), 40, atol=1e-3)
    assert np.mean(np.square(debanded(SLOPE, 0.01) - debanded(SLOPE))) == pytest.approx(0.01, rel=0.1)


def test_a_cleaned_gradient_is_smooth_and_agrees_with_its_stream(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1.5, (6, *SLOPE.shape))
    frames = [np.dstack([((SLOPE + each - 16) * 255 / 219).round().astype(np.uint8)] * 3) for each in noise]
    path = write(tmp_path / "sky.mpg", frames, q=5)
    first = next(vd.decode(vd.clean(path, codec="ffv1", pix_fmt="yuv420p10le").output)).planes[0] / np.float32(4)
    bounds = Picture(next(vd.decode(path))).sets[0]
    before, after = (
        (each - SLOPE).reshape(32, 4, 64, 4).mean((1, 3))[6:-6, 6:-6].std() for each in (bounds.decoded, first)
    )
    assert after < before / 3 and np.abs(bounds.correction(first)).max() < 0.15
