"""What holds for every kind of clip."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from media_files import CLIPS, pictures, same_pixels, write

import videodeblock as vd

KINDS = {
    "decoded": (lambda clip: clip, None, slice(None)),
    "sliced": (lambda clip: clip[5:50][::2], None, slice(5, 50, 2)),
    "reversed": (lambda clip: clip[-3:10:-1], None, slice(-3, 10, -1)),
    "restored": (lambda clip: clip.restore(preset="fast"), "fast", slice(None)),
    "sliced, then restored": (lambda clip: clip[20:99].restore(preset="fast"), "fast", slice(20, None)),
    "restored in part": (lambda clip: clip.restore(preset="fast", start=1, duration=0.4), "fast", slice(25, 35)),
    "finished, to no effect": (
        lambda clip: clip[4:].deinterlace().crop().filter("null").grain(0),
        None,
        slice(4, None),
    ),
}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("clip") / "clip.mkv", pictures(60, (64, 48)), sound="mp2")
    return path, {None: list(vd.decode(path)), "fast": list(vd.restore(path, preset="fast"))}


@pytest.fixture(params=KINDS)
def case(request, film):
    derive, preset, part = KINDS[request.param]
    with vd.open(film[0]) as clip:
        yield derive(clip), film[1][preset][part]


def assert_same(found, expected):
    assert [(frame.index, frame.time) for frame in found] == [(frame.index, frame.time) for frame in expected]
    assert same_pixels(found, expected)


def test_length_size_and_iteration(case):
    clip, expected = case
    assert isinstance(clip, vd.Clip) and (len(clip), clip.width, clip.height) == (len(expected), 64, 48)
    assert clip.rate == Fraction(1) / abs(expected[1].time - expected[0].time)
    assert_same(list(clip), expected)
    assert_same([clip[-1], clip[np.int64(2)]], [expected[-1], expected[2]])
    for number in (len(expected), -len(expected) - 1):
        with pytest.raises(IndexError):
            clip[number]
    assert len(clip[900:]) == 0 and list(clip[900:]) == []


def test_any_order_from_several_threads(case):
    clip, expected = case
    order = np.random.default_rng(0).integers(len(expected), size=40)
    with ThreadPoolExecutor(4) as pool:
        assert_same(list(pool.map(clip.__getitem__, order)), [expected[number] for number in order])


def test_frames_are_the_callers_own_and_can_be_pickled(case):
    clip, expected = case
    clip[3].planes[0][:] = clip[3].quantization.planes[0].levels[:] = 0
    next(iter(clip[3:])).quantization.planes[0].tables[:] = 1
    copy = pickle.loads(pickle.dumps(clip[3]))
    assert_same([copy], [expected[3]])
    assert np.array_equal(copy.quantization.planes[0].levels, expected[3].quantization.planes[0].levels)
    assert np.array_equal(copy.quantization.planes[0].steps, expected[3].quantization.planes[0].steps)


def test_closing_stops_the_threads_of_derived_clips(film):
    threads = threading.active_count()
    with vd.open(film[0]) as clip:
        restored = clip[10:].restore(preset="fast")
        restored[0], restored[1]
        assert threading.active_count() > threads
    assert threading.active_count() == threads
    for each in (clip, restored):
        with pytest.raises(vd.UsageError, match="closed"):
            each[0]


def test_stepping_restores_each_frame_once_and_keeps_few(film):
    seen = []
    with vd.open(film[0]) as clip:
        restored = clip.restore(method=lambda window, estimate: seen.append(window.frame.index) or estimate, threads=2)
        for number in [*range(60), 59, 0]:
            restored[number]
    assert sorted(seen) == [0, *range(60)]


@pytest.mark.parametrize(("name", "codec"), [("astronaut.mkv", "ffv1"), ("cat.mpg", "h264")])
def test_a_method_behaves_alike_by_name_and_as_an_object(tmp_path, name, codec):
    written = []
    for method in ("fast", vd.make_method("fast"), "learned:model=fast"):
        vd.clean(CLIPS / name, tmp_path / "out.mkv", method=method, codec=codec, frames="0:4", overwrite=True)
        written.append(list(vd.decode(tmp_path / "out.mkv")))
    assert same_pixels(written[0], written[1]) and same_pixels(written[0], written[2])


def test_a_fallback_leaves_the_result_of_a_method_that_aligns_nothing(film):
    def lumas(**options):
        return np.array([frame.planes[0] for frame in vd.restore(film[0], frames="5:9", **options)], float)

    method = "ffmpeg:graph={tmix=frames=3},past=2"
    both = lumas(method=method, fallback="lowpass")
    assert np.abs(both - lumas(method=method)).mean() < 0.5 * np.abs(both - lumas(method="lowpass")).mean()


def test_quantization_is_copied_whole_while_its_caches_fill():
    class Meanwhile:
        """Stands for another thread, which asks for a cached property in the middle of the copy."""

        def __deepcopy__(self, _):
            return plane.block_steps

    plane = replace(next(vd.decode(CLIPS / "cat.mpg")).quantization.planes[0], scales=Meanwhile())
    assert np.array_equal(deepcopy(plane).levels, plane.levels)
