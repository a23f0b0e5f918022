"""What a decoded frame lets go of, so that a window of them stays small."""

import pickle

import av
import numpy as np
import pytest
from media_files import pictures, same_pixels, write

import videodeblock as vd
from videodeblock.media.input.decoding import reader


@pytest.mark.parametrize("codec", ["mpeg2video", "mpeg4", "libx264"])
def test_sparse_levels_are_the_same_and_are_not_unpacked_for_good(tmp_path, monkeypatch, codec):
    path = write(tmp_path / "clip.mkv", pictures(7, (128, 88)), codec)
    dense, expected = list(vd.decode(path)), list(vd.restore(path, preset="fast"))
    monkeypatch.setattr(reader, "LARGE_FRAME", 0)
    restored = list(vd.restore(path, preset="fast"))
    assert same_pixels(restored, expected)
    for frame, whole in zip(restored, dense):
        for ours, theirs in zip(pickle.loads(pickle.dumps(frame)).quantization.planes, whole.quantization.planes):
            assert "levels" not in vars(ours)
            assert np.array_equal(ours.levels, theirs.levels) and np.array_equal(ours.slack, theirs.slack)


@pytest.mark.parametrize("matrix", [1, 8, 10, 14])
def test_a_frame_without_the_decoders_pixels_is_encoded_whole(tmp_path, matrix):
    """swscale lacks some of these matrices."""
    path = write(tmp_path / "clip.mkv", pictures(3), "libx264", colorspace=matrix)
    decoded = list(vd.decode(path))
    assert decoded[0].source is None
    vd.clean(path, tmp_path / "out.mkv", method="none", codec="ffv1")
    assert same_pixels(vd.decode(tmp_path / "out.mkv"), decoded)
    with av.open(str(tmp_path / "out.mkv")) as container:
        assert next(container.decode(video=0)).colorspace == matrix


def test_a_long_window_keeps_sparse_levels(tmp_path):
    path = write(tmp_path / "clip.mkv", pictures(3), "mpeg2video", q=12)
    for preset, is_dense in ("fast", True), ("best", False):
        with vd.open(path) as clip:
            restored = clip.restore(preset=preset)[1]
            assert ("levels" in vars(restored.quantization.planes[0])) == is_dense
            assert ("levels" in vars(clip[1].quantization.planes[0])) == is_dense
