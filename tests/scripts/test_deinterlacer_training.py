"""The deinterlacer's training makes the models that the product runs."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from media_files import CLIPS, ROOT, luma, pictures
from PIL import Image

import videodeblock as vd
from videodeblock.methods.deinterlacer.estimate import LEVEL
from videodeblock.methods.deinterlacer.inputs import TOWERS
from videodeblock.methods.deinterlacer.model import WEIGHTS, Deinterlacer, load_deinterlacer
from videodeblock.methods.registry import PRESETS

torch = pytest.importorskip("torch", reason="needs the train extra")


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")


@pytest.fixture
def train(tmp_path):
    (stills := tmp_path / "stills").mkdir()
    Image.fromarray(pictures(1, (256, 256))[0]).save(stills / "astronaut.png")

    def run(recipe, name, *more, **changes):
        changes = {"levels": [[16, 1, 0]], "chroma_levels": [[8, 0, 0]], "scenes": 4, "rate": 0.01} | changes
        folders = ["--clips", CLIPS, "--stills", stills, "--work", tmp_path / "work", "--output", tmp_path / name]
        small = ["--scenes-per-round", 2, "--restorer", "none", "--vary", json.dumps(changes), *more]
        command = [sys.executable, ROOT / "scripts/train_deinterlacer.py", recipe, *folders, *small]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        return done.stdout + done.stderr

    return run


def test_a_run_learns_and_goes_on_from_its_checkpoint(train):
    untrained = train("fast", "mine", "--minutes", 0, rounds=1)
    trained = train("fast", "mine", "--steps-per-round", 80, rounds=1)
    assert "round 0 of 1" in untrained and "stopped in first" in untrained and "round 1 of 1" in trained
    before, after = (float(re.search(r"fine +luma (\S+),", said)[1]) for said in (untrained, trained))
    assert after > before + 0.2
    assert train("fast", "mine", rounds=1).splitlines()[1:] == trained.splitlines()[1:]


def test_a_later_stage_needs_the_earlier_ones_and_workers_change_nothing(train, tmp_path):
    assert "lacks the stage first" in train("balanced", "none")
    for name, workers in (("alone", 0), ("helped", 2)):
        (tmp_path / name).mkdir()
        for path in WEIGHTS.glob("first-*"):
            (tmp_path / name / path.name).write_bytes(path.read_bytes())
        train("balanced", name, "--steps-per-round", 2, "--workers", workers, rounds=2)
    assert (tmp_path / "alone/second-luma.onnx").read_bytes() == (tmp_path / "helped/second-luma.onnx").read_bytes()
    assert len(load_deinterlacer(str(tmp_path / "helped/balanced.json")).stages) == 2


def woven_cat(top_first=True):
    from training.deinterlacer.streams import FIELD_TOOLS, code_fields

    originals = list(vd.decode(CLIPS / "cat.mkv", frames=range(12)))
    return code_fields("", originals, top_first, "mpeg2video", FIELD_TOOLS | {"qmin": 5, "qmax": 5}, "fast")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_shipped_model_is_its_recipes_checkpoints(tmp_path, preset):
    from training.deinterlacer.export import write_description
    from training.deinterlacer.learner import FieldLearner
    from training.deinterlacer.recipes import RECIPES
    from training.deinterlacer.samples import as_cells, fields_of

    write_description(RECIPES[preset], tmp_path / "model.json")
    assert (WEIGHTS / f"{preset}.json").read_text() == (tmp_path / "model.json").read_text()
    learner = FieldLearner(RECIPES[preset][-1], "cpu")
    learner.load(ROOT / f"scripts/training/checkpoints/deinterlacer-{learner.stage.name}.pt")
    fields, (*earlier, last) = fields_of(woven_cat()), load_deinterlacer(preset).stages
    for number in (4, 5):
        planes, cells = Deinterlacer(tuple(earlier)).next_inputs(last.settings, fields, number)
        changes = [
            (after - np.float32(before)) / LEVEL
            for after, before in zip(last.improve(fields[number], planes, cells), planes)
        ]
        expected = learner.average(*(torch.from_numpy(seen)[None] for seen in cells.values()))
        for components, [change] in zip(TOWERS.values(), expected):
            shipped = as_cells([changes[at] for at in components], fields[number].parity)
            assert np.square(shipped - change.numpy()).mean() < 0.1 * np.square(shipped).mean() + 0.003


@pytest.mark.parametrize("top_first", [True, False])
def test_flicker_is_the_error_that_changes_from_field_to_field(top_first):
    from training.deinterlacer.learner import flicker
    from training.deinterlacer.samples import Pair, Seen, as_cells, make_batch

    def flicker_of(*errors):
        targets = [torch.from_numpy(as_cells([error], (at + top_first) % 2)) for at, error in enumerate(errors)]
        pair = Pair(tuple({"luma": Seen(target, target, 0)} for target in targets), (True, True))
        return flicker(make_batch([pair] * 4, "luma", np.random.default_rng(0))[1].flatten(2)).numpy()

    error = np.float32(luma(pictures(1)[0]))
    assert not flicker_of(error, error).any()
    assert flicker_of(error, error + 2) == pytest.approx(2)


def test_a_samples_target_leads_from_the_estimate_to_the_original():
    from training.deinterlacer.recipes import RECIPES
    from training.deinterlacer.samples import run_of
    from training.deinterlacer.streams import code_fields

    for top_first in (True, False):
        woven = code_fields("", list(vd.decode(CLIPS / "cat.mkv", frames=range(12))), top_first, None, {}, "none")
        for seed in range(20):  # some lie at the clip's ends
            run = run_of(woven, Deinterlacer(()), RECIPES["fast"][0].settings, 4, np.random.default_rng(seed))
            for seen in (seen for towers in run.fields for seen in towers.values()):
                coded, missing = np.moveaxis(seen.target.reshape(-1, 2, 2), 1, 0)
                assert not coded.any() and missing.any()
