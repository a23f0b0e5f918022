"""Frames and clips display themselves."""

import base64
import io
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from media_files import pictures, write
from PIL import Image

import videodeblock as vd


@pytest.mark.parametrize(
    ("aspect", "rotation", "size"),
    [(None, 0, (128, 96)), (Fraction(3, 2), 0, (192, 96)), (Fraction(3, 4), 0, (128, 128)), (2, 90, (96, 256))],
)
def test_a_frame_has_its_true_shape(aspect, rotation, size):
    [picture] = pictures(1)
    shown = Image.open(
        io.BytesIO(replace(vd.Frame.from_ndarray(picture), aspect=aspect, rotation=rotation)._repr_png_())
    )
    assert shown.size == size
    turned_back = shown.rotate(-rotation, expand=True).resize((128, 96))
    assert np.abs(np.array(turned_back, int) - picture).mean() < 2


def test_a_clip_shows_frames_from_its_start_to_its_end(tmp_path):
    with vd.open(write(tmp_path / "wide.mpg", pictures(10), sample_aspect_ratio=Fraction(4, 3))) as clip:
        shown, short, empty = clip._repr_html_(), clip.restore(method="wls")[2:4]._repr_html_(), clip[:0]._repr_html_()
    assert "10 frames of 128×96" in shown and re.findall(r"\[(\d)\]", shown) == list("0369")
    sizes = [Image.open(io.BytesIO(base64.b64decode(data))).size for data in re.findall('base64,(.*?)"', short)]
    assert sizes == [(171, 96)] * 2 and "no frames" in empty
