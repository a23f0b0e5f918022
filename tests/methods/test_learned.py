import json
import shutil

import numpy as np
import pytest
import twins
from media_files import CLIPS, ROOT, gains, pictures, same_pixels, write
from model_files import copy_model

import videodeblock as vd
from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA
from videodeblock.engine.picture import Picture
from videodeblock.methods.learned import features, model, planes, sessions
from videodeblock.methods.learned.format1 import fusion

FORMAT_1 = ROOT / "tests/formats/model-1"
rng = np.random.default_rng(0)


def test_fusion_matches_numpy():
    stack, sides = (
        rng.integers(-128, 128, (3, 2, 2, 3, 8, 8), np.int8),
        rng.integers(-128, 128, (3, 2, 3, 8, 8), np.int8),
    )
    weights, context = (rng.random((3, 2, 3, 12), np.float32) / 3, rng.uniform(-2, 2, (2, 3, 8)).astype(np.float32))
    spread = weights.reshape(3, 2, 3, 3, 2, 2).repeat(4, axis=4).repeat(4, axis=5)
    fused = [2 * (spread[:, :, :, head] * stack[:, head // 2]).sum(axis=0) for head in range(3)]
    placed = 32 * context.repeat(4, axis=0).repeat(4, axis=1)
    placed[..., 6] += 20 * (np.arange(8)[:, None] % 4 - 1.5)
    placed[..., 7] += 20 * (np.arange(12) % 4 - 1.5)
    expected = np.concatenate([*map(twins.cells, [*fused, *sides.astype(float)]), placed], axis=2) + 128
    assert np.abs(fusion.fuse(stack, weights, sides, context) - expected.clip(0, 255)).max() <= 0.501


def test_applying_the_answer_matches_numpy():
    estimate, cells, answer = (
        rng.random((16, 24), np.float32),
        rng.integers(0, 256, (8, 12, 32), np.uint8),
        rng.integers(0, 256, (8, 12, 16), np.uint8),
    )
    gates, fused = (answer[..., 4:] - 128.0) / 32 + (np.arange(12) < 4), (cells[..., :12] - 128.0) / 96
    change = (answer[..., :4] - 128.0) / 128 + (gates * fused).reshape(8, 12, 3, 4).sum(axis=2)
    assert np.allclose(
        twins.cells(
            twins.blocks(fusion.apply_answer(estimate, cells, answer, np.full((2, 3), 20, np.float32)) - estimate)
        ),
        20 * change,
        atol=1e-3,
    )


def test_input_planes_match_numpy():
    known = twins.random_frame(rng).quantization.planes[0]
    coded = (known.has(CODED) & ~known.has(INTRA))[..., None, None]
    residual = planes.coded_residual(known.tables, known.table_index, known.modes, known.levels)
    assert np.allclose(
        residual, twins.idct((known.levels + np.sign(known.levels) / 2) * known.steps * coded, known.modes), atol=1e-3
    )
    stored = np.empty((4, 6, 8, 8), np.int8)
    planes.to_blocks(residual, 3.0, stored)
    assert np.abs(stored - twins.blocks(3 * residual).clip(-128, 127)).max() <= 0.501


def test_own_features_match_numpy():
    picture, detail = Picture(twins.random_frame(rng)), rng.integers(-50, 50, (4, 6, 8, 8), np.int8)
    known = picture.sets[0].quantization
    steps, logs = np.log2(known.block_steps), np.log2(known.steps)
    expected = [
        *(
            steps - np.log2(known.typical_step),
            known.has(INTRA),
            known.has(CODED),
            np.log2(1 + (known.levels != 0).sum(axis=(2, 3)) * known.has(CODED)) / 2,
        ),
        *(
            logs[..., np.add.outer(range(8), range(8)) >= 6].mean(axis=2) - steps,
            logs[..., 0, 0] - steps,
            known.has(FIELD),
            known.has(FIRM),
        ),
        twins.loudness(np.square(3.0 * detail).mean(axis=(2, 3))),
    ]
    found = features.own_features(picture, 0, detail, 3.0)
    assert np.allclose(found[..., :9], np.dstack(expected), atol=0.05)
    assert np.allclose(found[..., 9:], [0, 1, 0, np.log2(known.typical_step) / 2 - 2, 0, 0, 0])


def test_neighbour_features_match_numpy():
    stack, detail = (rng.integers(-30, 30, (3, 2, 4, 5, 8, 8), np.int8), rng.integers(-50, 50, (4, 5, 8, 8), np.int8))
    vectors, coding = rng.normal(0, 5, (1, 4, 5, 2)).astype(np.float32), rng.random((4, 5, 4), np.float32)
    found = np.zeros((3, 4, 5, 16), np.float32)
    features.describe_match(stack, detail, 3.0, found)
    features.describe_source(vectors, coding, 4.0, 0.5, True, found[0])

    def dot(a, b):
        return (a * b.astype(float)).sum(axis=(-2, -1))

    difference, correction = stack[:, 0].astype(float), stack[:, 1]
    shares = difference / (dot(difference, difference) + 2000)[..., None, None]
    quarters = np.square(difference).reshape(3, 4, 5, 2, 4, 2, 4).mean(axis=(4, 6)).reshape(3, 4, 5, 4)
    matches = [twins.loudness(difference.mean(axis=(3, 4)) ** 2), twins.loudness(dot(correction, correction) / 64)]
    matches += [
        2 * (dot(difference, 3.0 * detail) / (9 * dot(detail, detail) + 400)).clip(-1, 1),
        2 / 3 * dot(difference, shares.sum(axis=0) - shares),
    ]
    assert np.allclose(
        found[..., :8], np.concatenate([twins.loudness(quarters), np.stack(matches, axis=3)], axis=3), atol=0.03
    )

    y, x = np.mgrid[:4, :5] + 0.5 + vectors[0].transpose(2, 0, 1)[::-1] / 8
    padded = np.pad(vectors[0], [(1, 1), (1, 1), (0, 0)], "edge")
    bend = (np.abs(padded[2:, 1:-1] - padded[:-2, 1:-1]) + np.abs(padded[1:-1, 2:] - padded[1:-1, :-2])).sum(axis=2)
    off_grid = np.abs(vectors[0] - 8 * np.rint(vectors[0] / 8)).sum(axis=2)
    sources = [
        np.log2(bend.clip(max=16) + 0.125) / 2,
        off_grid.clip(max=2) - 1,
        np.full((4, 5), -1.5),
        (y < 0) | (y > 4) | (x < 0) | (x > 5),
    ]
    assert np.allclose(
        found[0, ..., 8:],
        np.dstack([coding[y.astype(int).clip(0, 3), x.astype(int).clip(0, 4)] - [4, 0, 0, 0], *sources]),
        atol=0.05,
    )


def test_bands_give_the_same_pixels_as_one_run(monkeypatch):
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(2)))
    whole = list(vd.restore(frames, method=f"learned:model={{{FORMAT_1}}}"))
    monkeypatch.setattr(sessions, "_BAND_CELLS", 1)
    monkeypatch.setattr(sessions, "_BAND_BLOCKS", 1)
    assert same_pixels(vd.restore(frames, method=f"learned:model={{{FORMAT_1}}}"), whole)


@pytest.mark.parametrize(
    ("codec", "settings", "least"),
    [
        ("mpeg2video", {"q": 2}, 0.5),
        ("mpeg4", {"q": 10}, 0.8),
        ("flv", {"q": 14}, 0.8),
        ("mjpeg", {"q": 16, "options": {"strict": "unofficial"}}, 2.0),
        ("libx264", {"options": {"crf": "34"}}, 0.1),
        ("libx265", {"options": {"crf": "36", "x265-params": "log-level=none"}}, 0.05),
    ],
)
def test_gain_by_codec(tmp_path, codec, settings, least):
    originals = pictures(12, (192, 160))
    path = write(tmp_path / ("clip.flv" if codec == "flv" else "clip.mkv"), originals, codec, **settings)
    gained = gains(list(vd.restore(path)), list(vd.decode(path)), originals)
    assert gained.mean() > least and gained.min() > -0.1


def test_neighbours_add_to_the_gain(tmp_path):
    originals = pictures()
    path = write(tmp_path / "clip.mpg", originals)
    alone, together = (
        gains(list(vd.restore(path, method=spec)), list(vd.decode(path)), originals).mean()
        for spec in ("learned:past=0,future=0", "learned")
    )
    assert 0.4 < alone < together - 0.3


def test_a_models_folder_is_used_and_its_format_checked(tmp_path):
    folder = copy_model("fast", tmp_path / "mine").parent
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(2)))
    assert same_pixels(vd.restore(frames, method=f"learned:model={{{folder}}}"), vd.restore(frames, preset="fast"))
    (folder / "model.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(vd.VideoDeblockError, match="format 99"):
        vd.restore(frames, method=f"learned:model={{{folder}}}")


@pytest.mark.parametrize("name, is_fast", [("fast", True), ("balanced", False)])
def test_a_models_file_says_whether_it_is_fast(tmp_path, name, is_fast):
    assert vd.make_method("learned", model=str(copy_model(name, tmp_path / "mine").parent)).is_fast == is_fast


def test_single_is_a_method():
    frames = list(vd.decode(CLIPS / "cat.mpg", frames=range(1)))
    restored = list(vd.restore(frames, method="single"))
    assert same_pixels(restored, vd.restore(frames, method="learned:model=single"))
    assert not same_pixels(restored, frames)


def test_a_model_that_a_user_trained_in_format_1_still_works(tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(6), q=24)
    restored = list(vd.restore(path, method=f"learned:model={{{FORMAT_1}}},guard=off"))
    assert gains(restored, list(vd.decode(path)), pictures(6)).mean() == pytest.approx(0.86, abs=0.03)


def test_a_first_pass_that_no_longer_ships_is_todays_preset(tmp_path):
    frames = list(vd.decode(write(tmp_path / "clip.mpg", pictures(4), q=24)))

    def restored(first_pass):
        path = shutil.copytree(FORMAT_1, tmp_path / f"behind-{first_pass}") / "model.json"
        described = json.loads(path.read_text())
        described["settings"]["first_pass"] = first_pass
        path.write_text(json.dumps(described))
        return list(vd.restore(frames, method=f"learned:model={{{path.parent}}},guard=off"))

    balanced, fast = restored("balanced"), restored("fast")
    assert same_pixels(restored("draft"), balanced) and same_pixels(restored("fast-1"), fast)
    assert not same_pixels(balanced, fast) and gains(balanced, frames, pictures(4)).min() > 0.3


def test_the_weights_stay_small():
    assert sum(path.stat().st_size for path in model.WEIGHTS.parents[1].rglob("*.onnx")) < 10e6


@pytest.mark.parametrize("fields", [1, 2])
def test_detail_matches_numpy(fields):
    plane = rng.uniform(0, 255, (16, 24)).astype(np.float32)
    stored, mean = np.empty((2, 2, 3, 8, 8), np.int8), np.empty_like(plane)
    planes.detail_to_blocks(plane, fields, np.array([0.5, 0.1]), stored)
    for parity in range(fields):
        padded = np.pad(plane[parity::fields], 4, "reflect")
        mean[parity::fields] = np.lib.stride_tricks.sliding_window_view(padded, (9, 9)).mean(axis=(2, 3))
    assert np.abs(stored - [twins.blocks(plane - mean) / by for by in (2, 10)]).max() < 0.501
