import cv2
import numpy as np
import pytest
from media_files import luma, pictures, write

import videodeblock as vd
from videodeblock.analysis.bars import find_bars

BARS = 22, 26, 10, 0
PICTURE = luma(pictures(1, (192, 160))[0]).clip(40, None)


def boxed(picture=PICTURE, black=16, noise=0):
    plane = np.pad(np.asarray(picture, float), np.reshape(BARS, (2, 2)), constant_values=black)
    return (plane + np.random.default_rng(0).normal(0, noise, plane.shape)).round().clip(0, 255).astype(np.uint8)


def bars_of(*planes, **options):
    return find_bars((vd.Frame((plane,), "gray") for plane in planes), **options)


@pytest.mark.parametrize(("black", "noise"), [(16, 0), (16, 3), (0, 0), (27, 2)])
def test_bars_are_found_to_the_line(black, noise):
    assert bars_of(boxed(black=black, noise=noise)) == BARS


@pytest.mark.parametrize(("q", "left_over"), [(6, 0), (20, 1)])
def test_ringing_in_a_bar_is_not_picture(tmp_path, q, left_over):
    frames = [np.pad(picture.clip(40, None), ((22, 26), (12, 4), (0, 0))) for picture in pictures(7, (192, 160))]
    missed = np.subtract((22, 26, 12, 4), find_bars(vd.decode(write(tmp_path / "boxed.mpg", frames, q=q))))
    assert missed.min() >= 0 and missed.max() <= left_over


def test_deep_and_rgb_frames():
    deep = vd.Frame((boxed().astype(np.uint16) * 4,), "gray10le")
    assert find_bars([deep]) == find_bars([vd.Frame.from_ndarray(np.dstack([boxed(black=0)] * 3))]) == BARS


def test_fades_and_titles_have_no_bars_and_take_none_away():
    black = np.full_like(boxed(), 16)
    title = cv2.putText(black.copy(), "End", (80, 110), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 235)
    sky = np.rint(black + np.linspace(0, 6, len(black))[:, None] ** 3).astype(np.uint8)
    assert bars_of() == bars_of(black) == bars_of(title) == bars_of(sky) == (0, 0, 0, 0)
    assert bars_of(black, title, boxed(), boxed(16 + (PICTURE - 16) / 20)) == BARS


def test_picture_is_cut_from_no_frame():
    taller = boxed()
    taller[6:22, 10:] = 24
    assert bars_of(boxed(), taller, boxed()).top <= 6
    night = boxed()
    night[22:90] = 16
    assert bars_of(night, boxed()) == BARS


def test_a_logo_in_a_bar_stays_unless_overlays_are_to_go():
    marked = boxed()
    marked[8:15, 150:170] = 90
    assert bars_of(boxed(), marked) == (8, *BARS[1:])
    assert bars_of(boxed(), marked, keep_overlays=False) == BARS


def test_frames_of_another_size_are_passed_over():
    assert bars_of(boxed(), PICTURE, np.zeros((1, 1), np.uint8)) == BARS
    assert bars_of(np.zeros((1, 1), np.uint8)) == (0, 0, 0, 0)


def test_a_broadcasts_rim_and_signalling_line_go_with_the_bars():
    picture = luma(pictures(1, (320, 288))[0]).clip(120, None)
    signalled = picture.copy()
    signalled[0] = 16 + 170 * (np.arange(320) // 6 % 2) * (np.arange(320) < 160)
    assert bars_of(picture) == (0, 0, 0, 0) and bars_of(signalled) == (2, 0, 0, 0)
    signalled[1:40], signalled[40], signalled[41] = 16, 34, 46
    assert bars_of(signalled) == (42, 0, 0, 0)
