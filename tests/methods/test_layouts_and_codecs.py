"""One runtime for every layout, and stages of their own for loop-filtered codecs."""

import json
from dataclasses import replace

import numpy as np
import pytest
import twins
from media_files import ROOT, gains, pictures, psnr, same_pixels, write
from model_files import copy_model

import videodeblock as vd
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.engine.neighbours import Reach
from videodeblock.methods.learned.method import Learned
from videodeblock.methods.learned.stages.layouts import stretch
from videodeblock.methods.learned.stages.schedule import Schedule
from videodeblock.methods.learned.stages.settings import Settings

X265 = {"x265-params": "log-level=none"}


@pytest.mark.parametrize(("down", "across"), [(1, 1), (1, 2), (1, 4), (2, 1), (4, 4)])
def test_stretching_matches_numpy(down, across):
    plane = np.random.default_rng(0).integers(-128, 128, (32, 48), np.int8)
    expected = twins.blocks(plane.repeat(2, 0).repeat(2, 1)[::down, ::across])
    stretched = np.empty((1, *expected.shape), np.int8)
    stretch(np.ascontiguousarray(twins.blocks(plane))[None], down, across, stretched)
    assert np.array_equal(stretched[0], expected)


@pytest.mark.parametrize(
    ("codec", "pixel_format", "settings", "least"),
    [
        ("mpeg2video", "yuv422p", {"q": 10}, (1.0, 0.8)),
        ("mjpeg", "yuvj444p", {"q": 14}, (2.0, 1.2)),
        ("libx264", "yuv422p10le", {"options": {"crf": "32"}}, (0.2, 0.1)),
    ],
)
def test_every_plane_of_other_layouts_gains(tmp_path, codec, pixel_format, settings, least):
    path = write(tmp_path / "clip.mkv", pictures(8), codec, pixel_format=pixel_format, **settings)
    fine = {"options": {"qp": "0"}} if codec == "libx264" else {"q": 1}
    originals = list(vd.decode(write(tmp_path / "fine.mkv", pictures(8), codec, pixel_format=pixel_format, **fine)))
    before, after = (
        np.array([[psnr(*pair) for pair in zip(a.planes, b.planes)] for a, b in zip(frames, originals)])
        for frames in (vd.decode(path), vd.restore(path))
    )
    luma, *chroma = (after - before).mean(0)
    assert luma > least[0] and min(chroma) > least[1]


def test_a_users_model_restores_other_layouts_itself(tmp_path):
    frames = list(vd.decode(write(tmp_path / "clip.ts", pictures(4), "mpeg2video", q=16, pixel_format="yuv422p")))
    own = list(vd.restore(frames, method=Learned(str(ROOT / "tests/formats/model-2"))))
    assert 0.2 < gains(own, frames, pictures(4)).mean() < gains(list(vd.restore(frames)), frames, pictures(4)).mean()
    assert not any(np.array_equal(*pair) for pair in zip(own[0].planes, frames[0].planes))


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx264", {"crf": "20"}),
        ("libx265", {"crf": "28"} | X265),
        ("libvpx-vp9", {"crf": "45", "b": "0"}),
        ("libsvtav1", {"crf": "50"}),
    ],
)
def test_loop_filtered_codecs_gain_more_from_their_own_stages(tmp_path, codec, options):
    originals = pictures(12, (192, 160))
    frames = list(vd.decode(write(tmp_path / "clip.mkv", originals, codec, options=options)))
    path = copy_model("balanced", tmp_path / "mine")
    described = json.loads(path.read_text())
    described["stages"] = [stage for stage in described["stages"] if not stage["settings"]["is_filtered"]]
    path.write_text(json.dumps(described))
    own, others = (
        gains(list(vd.restore(frames, method=Learned(name, guard=False))), frames, originals).mean()
        for name in ("balanced", str(path.parent))
    )
    assert own > max(others, 0) + 0.05


def test_loop_filtered_stages_see_strong_edges_unclipped(tmp_path):
    edge = np.tile(np.where(np.arange(64) < 30, 20, 235).astype(np.uint8)[:, None], (48, 1, 3))
    window = vd.Window.of(vd.decode(write(tmp_path / "edge.mkv", [edge], "libx264", options={"qp": "28"})), 0)
    schedule, settings = (
        Schedule((), True, is_filtered=True),
        Settings("anchors", 0, 0, ("own", "own"), is_filtered=True),
    )
    *_, inputs = schedule.next_inputs(settings, Reach(0, 0), schedule.seen(window))
    detail, edges = inputs.sides[:2].astype(int)
    assert detail.max() == 127 and 50 < edges.max() < 127
    assert np.abs((5 * edges).clip(-128, 127) - detail).max() <= 3


def test_anchors_follow_the_pyramid():
    def frame(index, step):
        plain = vd.Frame((np.zeros((16, 16), np.uint8),), "gray", index, picture_type="P" if index else "I")
        return replace(plain, quantization=replace(uniform_quantization(plain, step), kind="quantizer", family="vp9"))

    schedule = Schedule((), True, is_filtered=True)
    window = schedule.seen(vd.Window.of(map(frame, range(9), (8, 40, 30, 40, 20, 40, 30, 40, 12)), 0))
    assert [offset for offset in range(9) if schedule.role(window, offset) == "anchors"] == [0, 4, 8]


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_loop_filtered_pixels_do_not_depend_on_the_start(tmp_path, preset):
    path = write(tmp_path / "clip.mkv", pictures(44, (64, 48)), "libx265", options={"crf": "32"} | X265)
    whole = list(vd.restore(path, preset=preset, threads=3))
    for index in (21, 22, 23):
        assert same_pixels(vd.restore(path, preset=preset, frames=range(index, index + 1)), whole[index : index + 1])
