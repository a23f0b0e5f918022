"""What restoring gives up to save memory, and that the picture is not among it."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from media_files import pictures, psnr, same_pixels, write

import videodeblock as vd
from videodeblock.clip import restored
from videodeblock.clip.restoration import Restoration
from videodeblock.engine.packed import PackedPlanes
from videodeblock.methods.learned.stages.networks import Stage


def test_packed_planes_are_within_a_128th_of_a_level_and_saturate():
    planes = [np.random.default_rng(0).uniform(-40, 300, (8, side)).astype(np.float32) for side in (16, 8, 8)]
    packed = PackedPlanes(planes)
    assert all(ours.dtype == np.float32 for ours in packed) and len(packed[1:]) == 2
    assert max(np.abs(ours - plane).max() for ours, plane in zip(packed, planes, strict=True)) <= 1 / 128
    assert PackedPlanes([np.float32([-1000, 1000])])[0] == pytest.approx([-512, 512], abs=0.1)


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_a_huge_window_gives_nearly_the_same_pixels_whatever_the_threads(tmp_path, monkeypatch, codec):
    path = write(tmp_path / "clip.mkv", pictures(10, (96, 72)), codec)
    usual = list(vd.restore(path, preset="best"))
    monkeypatch.setattr(restored, "HUGE_LONG_WINDOW", 0)
    packed = list(vd.restore(path, preset="best", threads=3))
    assert not same_pixels(packed, usual) and same_pixels(vd.restore(path, preset="best", threads=1), packed)
    assert min(psnr(ours.planes[0], theirs.planes[0]) for ours, theirs in zip(packed, usual)) > 55


def test_a_huge_window_keeps_no_floats_no_pyramids_and_no_second_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(restored, "HUGE_LONG_WINDOW", 0)
    with vd.open(write(tmp_path / "clip.mkv", pictures(7, (96, 72)), "mpeg2video")) as opened:
        source = opened._stage
        with restored.RestoredClip(source, Restoration("best"), 1) as clip:
            clip.frame(0)
            held = [each.picture for each in clip._prepared.values()]
            assert all(np.shares_memory(each.samples[0], source.stated(each.frame.index).planes[0]) for each in held)
            kept = [(key, entry[1]) for each in held for key, entry in each._memo.items()]
            assert {type(value.picture.samples) for key, value in kept if key[0] == "stages"} == {PackedPlanes}
            assert not [key for key, _ in kept if key[0] == "motion"]


@pytest.mark.parametrize(("limit", "most"), [(0, 2), (restored.HUGE_WINDOW, 4)])
def test_only_half_of_a_huge_windows_threads_hold_their_neighbours_at_once(tmp_path, monkeypatch, limit, most):
    inside, counts, fuse = [], [], Stage.fuse

    def slowly(*given):
        inside.append(None)
        threading.Event().wait(0.2)
        counts.append(len(inside))
        inside.pop()
        return fuse(*given)

    monkeypatch.setattr(restored, "HUGE_WINDOW", limit)
    monkeypatch.setattr(restored, "thread_count", lambda _: 64)
    monkeypatch.setattr(Stage, "fuse", slowly)
    list(
        vd.restore(
            write(tmp_path / "clip.mkv", pictures(10), "mpeg2video", options={"g": "1"}), preset="fast", threads=4
        )
    )
    assert max(counts) == most


@pytest.mark.parametrize(("preset", "cores", "running"), [("fast", 2, 3), ("fast", 4, 2), ("best", 2, 2)])
def test_a_spare_task_runs_only_where_all_cores_are_ours_and_memory_allows(
    tmp_path, monkeypatch, preset, cores, running
):
    monkeypatch.setattr(restored, "thread_count", lambda _: cores)
    path = write(tmp_path / "clip.mkv", pictures(2), "mpeg2video")
    with vd.open(path) as opened, restored.RestoredClip(opened._stage, Restoration(preset), 2) as clip:
        assert clip.cores._free._value == running


def test_settling_frees_the_deinterlacers_estimates_and_changes_no_pixel(tmp_path):
    with vd.open(write(tmp_path / "clip.mkv", pictures(6), "mpeg2video")) as opened:
        usual, settled = (opened.restore(preset="fast").deinterlace("bob") for _ in range(2))
        assert settled[4] and any(woven._memo for woven in settled._stage._woven.values())
        settled._stage.settle()
        assert not any(woven._memo for woven in settled._stage._woven.values())
        assert same_pixels(settled[5:], usual[5:])


HOLE = """
import numpy as np
from videodeblock.core.tuning import apart_from_heap, tune_runtime
tune_runtime()
def heap():
    start, end = next(line for line in open("/proc/self/maps") if "[heap]" in line).split()[0].split("-")
    return int(end, 16) - int(start, 16) >> 20
with apart_from_heap():
    apart = [np.empty(1 << 20, np.uint8) for _ in range(200)]
before = heap()
inside = [np.empty(1 << 20, np.uint8) for _ in range(200)]
print(before, heap())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="glibc's heap")
def test_the_encoders_turn_does_not_grow_the_heap():
    before, after = map(int, subprocess.check_output([sys.executable, "-c", HOLE]).split())
    assert before < 100 and after > 150
