"""Models of format 2. The fixture has two stages for the anchors and one for the frames between, all tiny."""

import json
import shutil
import weakref
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import twins
from media_files import ROOT, gains, grey_jpeg, luma, pictures, psnr, same_pixels, write
from model_files import copy_model

import videodeblock as vd
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.layout import layout_of
from videodeblock.engine.neighbours import Reach, rank_neighbours
from videodeblock.engine.picture import Picture
from videodeblock.methods.learned import sessions
from videodeblock.methods.learned.method import Learned
from videodeblock.methods.learned.stages import fusion, inputs, mirrors, mosaics, networks, views
from videodeblock.methods.learned.stages.schedule import is_anchor

MODEL = ROOT / "tests/formats/model-2"
SPEC = f"learned:model={{{MODEL}}}"
rng = np.random.default_rng(0)


def noise_frames(types, pixel_format="yuv420p", size=(16, 16)):
    shapes = layout_of(pixel_format).shapes(*size)
    frames = [
        vd.Frame(
            tuple(rng.integers(90, 130, shape, np.uint8) for shape in shapes), pixel_format, index, picture_type=kind
        )
        for index, kind in enumerate(types)
    ]
    stated = replace(uniform_quantization(frames[0], 24, intra=True), kind="quantizer")
    return [replace(frame, quantization=stated) for frame in frames]


@pytest.fixture(scope="module", params=["2", "0"], ids=["with B frames", "without"])
def clip(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("anchors") / "clip.mpg"
    return list(vd.decode(write(path, pictures(40), q=20, options={"g": "15", "bf": request.param})))


def test_mosaics_match_numpy():
    planes, scales = rng.normal(0, 20, (4, 8, 12)).astype(np.float32), (1.0, -2.0, 0.5, 4.0)
    blocks = np.empty((2, 3, 8, 8), np.int8)
    mosaics.to_mosaic(*planes, scales, blocks)
    assert np.abs(twins.cells(blocks) - (planes.transpose(1, 2, 0) * scales).clip(-128, 127)).max() <= 0.501


@pytest.mark.parametrize("size", [(16, 8), (48, 40)])
def test_side_mosaics_match_numpy(size):
    def detail(plane, box):
        padded = np.pad(plane, box // 2, "reflect")
        return plane - np.lib.stride_tricks.sliding_window_view(padded, (box, box)).mean(axis=(2, 3))

    plane = rng.normal(100, 8, np.multiply(size, 2)).astype(np.float32)
    blue, red = rng.normal(0, 4, (2, *size)).astype(np.float32)
    near, wide = np.empty((2, size[0] // 4, size[1] // 4, 8, 8), np.int8)
    mosaics.chroma_mosaic(None, (plane, blue, red), 40.0, 2.0, True, near)
    expected = [2 * detail(blue, 7), 2 * detail(red, 7), detail(blue, 7) / 2, detail(red, 7) / 2]
    assert np.abs(twins.cells(near) - np.dstack(expected)).max() <= 0.501
    mosaics.wide_mosaic(plane, blue, red, (16.0, 32.0), wide)
    half = plane.reshape(size[0], 2, size[1], 2).mean(axis=(1, 3))
    expected = [8 * detail(half, 25), 4 * detail(blue, 25), 4 * detail(red, 25), half / 4]
    assert np.abs(twins.cells(wide) - np.dstack(expected)).max() <= 0.501


@pytest.mark.parametrize("extras", [[], ["own"]])
@pytest.mark.parametrize("crossed", [False, True])
def test_stacking_in_bands_matches_stacking_whole_planes(tmp_path, extras, crossed):
    path = write(tmp_path / "clip.mpg", pictures(4), q=12, options={"flags": "+ildct+ilme"})
    windows = [vd.Window.of(vd.decode(path), 1) for _ in range(2)]
    stacks = np.zeros((2, 2 + len(extras), *windows[0].picture.sets[0].modes.shape, 8, 8), np.int8)
    for window, stack, planes in zip(windows, (views.stack_neighbour, views.stack_by_planes), stacks):
        stack(window.align(2, crossed=crossed), window.picture.planes, (24.0, 20.0), extras, planes)
    assert all(plane.std() > 2 for plane in stacks[1])
    assert np.abs(stacks[0] - stacks[1].astype(int)).max() <= 1 and np.mean(stacks[0] != stacks[1]) < 0.01
    assert np.allclose(*(window.align(2, crossed=crossed).mad for window in windows))


def test_the_added_features_match_numpy():
    planes, described = rng.integers(-40, 40, (4, 2, 4, 8, 8), np.int8), np.zeros((2, 4, 20), np.float32)
    inputs._describe_views(planes, True, -1, described)
    loud = twins.loudness(np.square(planes[2:].astype(float)).mean((3, 4)))
    assert np.allclose(described[..., 16:], np.dstack([*loud, np.ones((2, 4)), -np.ones((2, 4))]), atol=0.03)
    blue, red = rng.random((2, 1, 2, 4), np.float32)
    inputs._describe_chroma(blue, red, 3.0, 4.5, described)
    expected = np.dstack([blue[..., 0] - 4.5, np.full((1, 2), 1.5), blue[..., 3], red[..., 3]])
    assert np.allclose(described[..., 16:], expected.repeat(2, 0).repeat(2, 1))


def test_fusion_matches_numpy():
    stack, sides = (
        rng.integers(-128, 128, (3, 4, 2, 3, 8, 8), np.int8),
        rng.integers(-128, 128, (5, 2, 3, 8, 8), np.int8),
    )
    weights, context = rng.random((3, 2, 3, 20), np.float32) / 3, rng.uniform(-2, 2, (2, 3, 8)).astype(np.float32)
    spread = weights.reshape(3, 2, 3, 5, 2, 2).repeat(4, axis=4).repeat(4, axis=5)
    sums = [
        twins.cells(2 * (spread[:, :, :, head] * stack[:, plane]).sum(0)) for head, plane in enumerate([0, 3, 2, 1, 1])
    ]
    y, x = np.mgrid[:8, :12]
    expected = [*sums[:3], sums[3][..., :2], sums[4][..., 2:], *map(twins.cells, sides)]
    expected += [32 * context.repeat(4, 0).repeat(4, 1), 20 * (y % 4 - 1.5), 20 * (x % 4 - 1.5)]
    expected += [10 * (y % 8 - 3.5), 10 * (x % 8 - 3.5)]
    cells = np.empty(np.dstack(expected).shape, np.uint8)
    for top, stop in (0, 1), (1, None):
        fusion.fuse(stack, np.array([0, 3, 2]), weights[:, top:stop].copy(), sides, context[top:stop], top, cells)
    assert np.abs(cells - (np.dstack(expected) + 128).clip(0, 255)).max() <= 0.501


def test_applying_the_answer_matches_numpy():
    plane, chroma = rng.random((16, 24), np.float32), rng.random((2, 8, 12), np.float32)
    cells, answer = (rng.integers(0, 256, (8, 12, channels), np.uint8) for channels in (48, 16))
    sums, said = (cells - 128.0) / 2, (answer - 128.0) / 32
    gated = (1 + said[..., 4:8]) * sums[..., :4] + said[..., 8:9] * sums[..., 4:8] + said[..., 9:10] * sums[..., 8:12]
    answers = answer * (np.arange(16) < 10), answer[..., 10:].reshape(4, 2, 6, 2, 6).swapaxes(1, 2).reshape(4, 6, 24)
    new_luma, *new_chroma = fusion.apply_answer(plane, tuple(chroma), cells, *answers, (20.0, 10.0))
    change = twins.cells(twins.blocks(new_luma - plane))
    assert np.allclose(change, 20 * (said[..., :4] / 4 + gated / 48), atol=1e-3)
    gated = (1 + said[..., 12:14]) * sums[..., 12:14] + said[..., 14:16] * sums[..., 14:16]
    change = (new_chroma - chroma).transpose(1, 2, 0)
    assert np.allclose(change, 10 * (said[..., 10:12] / 8 + gated / 160), atol=1e-3)


@pytest.mark.parametrize(
    ("types", "anchors"),
    [("IBBPBBPBPBBI", "A..A..A.A..A"), ("IPPPPPPIPPPP", "A..A..AA.A.."), ("IIII", "AAAA"), ("BBIBBBBP", "..A....A")],
)
def test_which_frames_are_anchors(types, anchors):
    window = vd.Window.of(noise_frames(types), 0)
    assert "".join(".A"[is_anchor(window, offset)] for offset in range(len(types))) == anchors


@pytest.mark.parametrize("method", ["fast", "multiframe", f"learned:model={{{ROOT / 'tests/formats/model-1'}}}"])
def test_the_last_encoders_picture_types_do_not_count_under_estimated_quantization(clip, method):
    restored = [
        list(vd.restore([replace(frame, picture_type=kind) for frame in clip[:7]], method=method, quantizer=40))
        for kind in "IB"
    ]
    assert same_pixels(*restored) and {frame.picture_type for frame in restored[1]} == {"B"}


def test_restored_frames_on_both_sides_are_read_first():
    window = vd.Window.of(noise_frames("IBBPBBPBBP"), 4)
    assert [offset for offset, _ in rank_neighbours(window, Reach(4, 4), True, {-4, -1, 2})] == [
        -1,
        2,
        -4,
        1,
        -2,
        -3,
        3,
        4,
    ]


def test_far_references_come_before_the_b_frames_beside_them():
    window = vd.Window.of(noise_frames("PBBPBBPBBPBBP"), 6)
    assert [offset for offset, _ in rank_neighbours(window, Reach(6, 6), True)[:6]] == [-3, 3, -1, 1, -6, 6]


@pytest.mark.parametrize(("noise", "nearest"), [(0, 3), (25, 1)])
def test_b_frames_that_code_much_anew_come_before_far_references(tmp_path, noise, nearest):
    rng, options = np.random.default_rng(0), {"g": "15", "bf": "2", "sc_threshold": "1000000000"}
    shots = [(each + rng.normal(0, noise, (*each.shape[:2], 1))).clip(0, 255).astype(np.uint8) for each in pictures(13)]
    window = vd.Window.of(vd.decode(write(tmp_path / "clip.mpg", shots, q=4, options=options)), 6)
    assert window.picture.picture_type == "P"
    assert {offset for offset, _ in rank_neighbours(window, Reach(4, 4), True)[:2]} == {-nearest, nearest}


@pytest.mark.parametrize(
    ("shots", "last"), [("aaaaaabbb", {2, 3, 4}), ("bbaaaabaa", {-4, -3, 2}), ("bbbbaaaaa", {-4, -3, -2, -1})]
)
def test_frames_of_another_shot_come_last(tmp_path, shots, last):
    films = {"a": pictures(9), "b": pictures(9, name="cat")}
    path = write(
        tmp_path / "clip.avi", [films[shot][at] for at, shot in enumerate(shots)], "mjpeg", pixel_format="yuvj420p"
    )
    ranked = [offset for offset, _ in rank_neighbours(vd.Window.of(vd.decode(path), 4), Reach(4, 4), False)]
    assert set(ranked[-len(last) :]) == last


def test_a_finer_frame_comes_first_where_all_are_called_p():
    frames = [
        replace(frame, quantization=uniform_quantization(frame, step))
        for frame, step in zip(noise_frames("PPPPP"), (20, 20, 20, 20, 12))
    ]
    window = vd.Window.of(frames, 1)
    assert [rank_neighbours(window, Reach(3, 3), True, by_step=each)[0][0] for each in (False, True)] == [-1, 3]


def test_every_frame_gains_and_more_than_alone(clip, tmp_path):
    described = shutil.copytree(MODEL, tmp_path / "mine") / "model.json"
    described.write_text(json.dumps(json.loads(described.read_text()) | {"stills": None}))
    specs = SPEC, f"learned:model={{{described.parent}}},past=0,future=0"
    together, alone = (gains(list(vd.restore(clip, method=spec)), clip, pictures(40)) for spec in specs)
    assert together.min() > 0.1 and together.mean() > alone.mean() + 0.2 > 0.4


@pytest.mark.parametrize("options", ["", ",past=3,future=1"])
def test_pixels_do_not_depend_on_the_start_the_threads_or_frames_out_of_reach(clip, options):
    whole = list(vd.restore(clip, method=SPEC + options, fallback="wls", threads=3))
    for index in (20, 21, 22):
        part = vd.restore(clip, method=SPEC + options, fallback="wls", frames=range(index, index + 1), threads=1)
        assert same_pixels(part, whole[index : index + 1])


def test_the_declared_reach_is_enough(clip):
    method, everything = Learned(str(MODEL)), vd.Window.of(clip, 0)
    for index in range(18, 24):
        near, far = (
            vd.Window.of(clip[index - method.past : index + method.future + 1], method.past),
            everything.around(index),
        )
        assert all(map(np.array_equal, *(method.restore(window, window.picture.planes) for window in (near, far))))


def test_each_stage_runs_once_on_each_of_its_frames(clip, monkeypatch):
    runs, restore = [], networks.Stage.restore
    monkeypatch.setattr(networks.Stage, "restore", lambda stage, *given: runs.append(stage) or restore(stage, *given))
    list(vd.restore(clip, method=SPEC, threads=3))
    window = vd.Window.of(clip, 0)
    anchors = sum(is_anchor(window, offset) for offset in range(40))
    assert sorted(Counter(runs).values()) == [anchors, anchors, 40 - anchors]


def test_a_run_frees_the_results_that_it_has_passed(clip, monkeypatch):
    results, with_planes = [], Picture.with_planes

    def watched(picture, planes):
        results.append(weakref.ref(made := with_planes(picture, planes)))
        return made

    monkeypatch.setattr(Picture, "with_planes", watched)
    method = Learned(str(MODEL))
    for frame in vd.restore(clip, method=method, threads=1):
        if frame.index == 30:
            alive = [picture.frame.index for result in list(results) if (picture := result())]
    assert 30 - method.past < 30 - method.past_in_a_run <= min(alive) < 30


def test_an_earlier_methods_estimate_is_improved_and_not_kept_for_other_frames(clip):
    method, (used, fresh) = Learned(str(MODEL)), (vd.Window.of(clip[:7], 3) for _ in range(2))
    brighter = method.restore(used, tuple(plane + 2 for plane in used.picture.planes))
    plain = method.restore(used, used.picture.planes)
    assert (brighter[0] - plain[0]).mean() > 0.2
    assert all(map(np.array_equal, plain, method.restore(fresh, fresh.picture.planes)))


def test_bands_give_the_same_pixels_as_one_run(monkeypatch):
    frames = noise_frames("IBP", size=(400, 48))
    whole = list(vd.restore(frames, method=SPEC))
    monkeypatch.setattr(sessions, "_BAND_CELLS", 1)
    monkeypatch.setattr(sessions, "_BAND_BLOCKS", 1)
    assert same_pixels(vd.restore(frames, method=SPEC), whole)


@pytest.mark.parametrize("size", [(1, 1), (13, 41), (40, 12)])
@pytest.mark.parametrize("pixel_format", ["yuv420p", "gray", "yuv422p", "yuv411p", "yuv410p", "yuv440p", "yuv444p"])
def test_odd_sizes_keep_their_shape_and_level(pixel_format, size):
    frames = noise_frames("IBBP", pixel_format, size)
    for before, after in zip(frames, vd.restore(frames, method=SPEC), strict=True):
        assert all(
            a.shape == b.shape and np.abs(a.astype(int) - b).max() < 40 for a, b in zip(before.planes, after.planes)
        )


def test_blank_planes_stay_blank():
    frames = [
        frame.with_planes([frame.planes[0], *[np.full((8, 8), 128, np.uint8)] * 2]) for frame in noise_frames("IBP")
    ]
    assert all((plane == 128).all() for frame in vd.restore(frames, method=SPEC) for plane in frame.planes[1:])


def test_stills_go_to_the_model_that_it_names():
    original = luma(pictures(1)[0])
    decoded, table = grey_jpeg(original)
    ours, single = (vd.restore_image(decoded, qtable=table, method=spec) for spec in (SPEC, "learned:model=single"))
    assert np.array_equal(ours, single) and psnr(ours, original) > psnr(decoded, original)


def test_a_stage_that_this_release_does_not_know_is_refused(tmp_path):
    described = json.loads((shutil.copytree(MODEL, tmp_path / "mine") / "model.json").read_text())
    described["stages"][0]["settings"]["views"][0] = "depth"
    (tmp_path / "mine/model.json").write_text(json.dumps(described))
    with pytest.raises(vd.VideoDeblockError, match="two views out of"):
        Learned(str(tmp_path / "mine"))


@pytest.mark.parametrize(("width", "is_flat"), [(24, True), (64, False)])
def test_only_mostly_flat_frames_go_to_the_networks_for_them(tmp_path, width, is_flat):
    originals = [np.where(np.arange(128)[:, None] < width, picture, np.uint8(90)) for picture in pictures(7)]
    frames = list(vd.decode(write(tmp_path / "clip.mpg", originals)))
    path = copy_model("balanced", tmp_path / "mine")
    described = json.loads(path.read_text())
    for stage in described["stages"]:
        stage.pop("flat", None)
    path.write_text(json.dumps(described))
    usual, shipped = vd.restore(frames, method=f"learned:model={{{path.parent}}}"), vd.restore(frames)
    assert [same_pixels([a], [b]) for a, b in zip(usual, shipped)] == [not is_flat] * 7


@pytest.mark.parametrize("count", [2, 4])
def test_mirrors_leave_a_symmetric_answer_as_it_is(count):
    def answer(cells):
        chroma = cells[..., 42:].reshape(4, 2, 8, 2, 6) // 2 + cells[..., 28:34].reshape(4, 2, 8, 2, 6) // 2
        return {"luma": cells[..., [*range(16, 24), *range(32, 40)]], "chroma": chroma.swapaxes(1, 2).reshape(4, 8, 24)}

    cells = rng.integers(0, 256, (8, 16, fusion.CHANNELS_IN), np.uint8)
    cells[..., 44:] = 128
    np.testing.assert_equal(mirrors.mean_answers(answer, cells, count), answer(cells))


def test_each_doubling_of_the_mirrors_gains(tmp_path):
    originals, found = pictures(4), []
    frames = list(vd.decode(write(tmp_path / "clip.mpg", originals)))
    for count in mirrors.MIRRORS:
        path = copy_model("balanced", tmp_path / str(count))
        described = json.loads(path.read_text())
        for stage in described["stages"]:
            stage["settings"]["mirrors"] = count
        path.write_text(json.dumps(described))
        found.append(gains(list(vd.restore(frames, method=Learned(str(path.parent)))), frames, originals).mean())
    assert np.all(np.diff(found) > 0.005), found
