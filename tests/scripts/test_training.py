"""The training scripts make models that the methods can use."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from media_files import CLIPS, ROOT, gains, pictures, write
from PIL import Image

import videodeblock as vd
from videodeblock.engine.neighbours import Reach
from videodeblock.methods.learned.model import WEIGHTS, load_model
from videodeblock.methods.learned.stages.networks import Stage
from videodeblock.methods.learned.stages.schedule import Schedule
from videodeblock.methods.learned.stages.settings import Settings


@pytest.fixture
def stills(tmp_path):
    (folder := tmp_path / "stills").mkdir()
    for name in ("astronaut", "cat"):
        Image.fromarray(pictures(1, (256, 256), name)[0]).save(folder / f"{name}.png")
    return folder


def train(script, *arguments):
    done = subprocess.run([sys.executable, ROOT / "scripts" / script, *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def gain_with(method, tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(6), q=24)
    return gains(list(vd.restore(path, method=method)), list(vd.decode(path)), pictures(6)).mean()


def test_a_codebook(tmp_path, stills):
    train("train_vq.py", "--stills", stills, "--classes", 8, "--output", tmp_path / "mine.npz")
    assert gain_with(f"vq:model={{{tmp_path / 'mine.npz'}}}", tmp_path) > 0.1


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the train extra")


@pytest.fixture
def tiny_run(torch, tmp_path, stills):
    folders = ["--clips", CLIPS, "--stills", stills, "--work", tmp_path / "work", "--output", tmp_path / "mine"]
    return [*folders, "--scenes", 6, "--scenes-per-round", 4]


def test_a_run_goes_on_from_its_checkpoints_and_exports_a_model(tmp_path, tiny_run):
    small = json.dumps({"levels": [[16, 1, 0]], "neighbours": 2, "rounds": 1, "rate": 0.02})
    command = ["train.py", "fast", *tiny_run, "--steps-per-round", 50, "--vary", small, small]
    first = train(*command, "--stages", 1)
    second = train(*command)
    assert "fast-anchors, round 1" in first and "fast-between" not in first
    assert "fast-between, round 1" in second and "fast-anchors" not in second
    assert gain_with(f"learned:model={{{tmp_path / 'mine'}}}", tmp_path) > 0.3


def test_the_stages_for_loop_filtered_codecs_train_by_themselves(tmp_path, tiny_run):
    start = "--start-from", ROOT / "scripts/training/checkpoints"
    said = train("train.py", "fast", *tiny_run, *start, "--only", "filtered", "--rounds", 1, "--steps-per-round", 2)
    assert "fast-between-filtered, round 1" in said and "fast-anchors," not in said
    [stages] = load_model(str(tmp_path / "mine")).series
    assert [stage.settings.is_filtered for stage in stages] == [True, True]


def test_a_checkpoint_of_format_1_is_exported(tmp_path, tiny_run):
    (tmp_path / "work").mkdir()
    shutil.copy(ROOT / "tests/formats/checkpoint-1.pt", tmp_path / "work/mine.pt")
    train("train.py", "fast", *tiny_run)
    now, then = (
        gain_with(f"learned:model={{{folder}}}", tmp_path)
        for folder in (tmp_path / "mine", ROOT / "tests/formats/model-1")
    )
    assert now == pytest.approx(then, abs=0.03) and now > 0.3


@pytest.mark.parametrize("recipe", ["fast", "balanced"])  # the second's networks are larger than the checkpoint's
def test_a_checkpoint_of_format_2_keeps_its_shape_and_its_inputs(tmp_path, tiny_run, recipe):
    (tmp_path / "work/mine").mkdir(parents=True)
    shutil.copy(ROOT / "tests/formats/checkpoint-2.pt", tmp_path / f"work/mine/{recipe}-anchors.pt")
    train("train.py", recipe, *tiny_run, "--stages", 1, "--minutes", 0)
    [[stage]] = load_model(str(tmp_path / "mine")).series
    assert stage.settings.detail_unit == 1
    assert gain_with(f"learned:model={{{tmp_path / 'mine'}}}", tmp_path) > 0.5


def cat_inputs(settings, earlier=(), path=CLIPS / "cat.mpg"):
    schedule = Schedule(tuple((stage, Reach(2, 2)) for stage in earlier), False, is_filtered=settings.is_filtered)
    window = schedule.seen(vd.Window.of(vd.decode(path, frames=range(4)), 2))
    return schedule.next_inputs(settings, Reach(2, 2), window)[1:]


def export_errors(network, stage, earlier=(), path=CLIPS / "cat.mpg"):
    """For each of a cell's six values: the 8-bit stage's squared error, as a share of its change."""
    from training.restorer.samples import make_batch, make_samples

    planes, inputs = cat_inputs(stage.settings, earlier, path)
    restored = stage.restore(planes, stage.fuse(inputs))
    arguments, change = make_batch(make_samples("", inputs, stage.settings.neighbours, restored, planes, planes))
    return ((network(*arguments) - change).square().mean((0, 1, 2)) / change.square().mean((0, 1, 2))).numpy()


@pytest.mark.parametrize("name", ["fast", "balanced", "best", "single"])
def test_a_shipped_model_is_its_recipes_checkpoints(torch, tmp_path, monkeypatch, name):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from training.restorer.export import describe, description
    from training.restorer.learner import Learner
    from training.restorer.recipes import RECIPES

    recipe = RECIPES[name]
    assert (WEIGHTS / f"{name}.json").read_text() == description(recipe, WEIGHTS)
    h264 = write(tmp_path / "cat.mkv", pictures(4, (256, 192), "cat"), "libx264", options={"crf": "34"})
    for stage in (*recipe.stages, *recipe.for_flat.values(), *recipe.filtered):
        # The 8-bit ranges of a second pass fit only frames that the first has restored.
        is_filtered = stage.settings.is_filtered
        first_pass = load_model(name).series[is_filtered][:1] if stage.name.startswith("best") else ()
        learner = Learner(stage, "cpu")
        assert learner.load(ROOT / "scripts/training/checkpoints" / f"{stage.name}.pt") == stage.rounds
        shipped = Stage(WEIGHTS, describe(stage.varied({"mirrors": 1})))
        errors = export_errors(learner.average, shipped, first_pass, h264 if is_filtered else CLIPS / "cat.mpg")
        assert errors.max() < (0.2 if first_pass else 0.05), stage.name  # a second pass changes little


@pytest.mark.parametrize("is_dead", [False, True])
def test_an_exported_stage_answers_as_its_networks_do(torch, tmp_path, monkeypatch, is_dead):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from training.restorer.export import describe, export_stage
    from training.restorer.network import Network, Shape
    from training.restorer.recipes import StageRecipe
    from training.restorer.samples import make_samples

    torch.manual_seed(0)
    settings, shape = (
        Settings("anchors", 3, 2, ("own", "mckf"), shifts=4),
        Shape(8, ((16, 1, 1), (16, 1, 0), (16, 1, 0)), ((16, 1, 0), (16, 1, 0))),
    )
    network = Network(shape).requires_grad_(False)
    for last in (network.luma_last, network.chroma_last):
        last.matrix *= 15  # so that every gate and correction counts
    if is_dead:  # only the last layers' biases answer
        for tower, last in ((network.luma, network.luma_last), (network.chroma, network.chroma_last)):
            [*tower.descent, *tower.ascent][-1].bias -= 1000
            tower.spread.matrix *= 0
            last.bias += 1.5
    planes, inputs = cat_inputs(settings)
    export_stage(network, "mine", make_samples("", inputs, 3, planes, planes, planes) * 30, tmp_path)
    assert export_errors(network, Stage(tmp_path, describe(StageRecipe("mine", settings, shape, 1)))).max() < 0.02


def test_a_network_that_grows_answers_the_same_until_it_learns(torch, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from training.restorer.learner import Learner
    from training.restorer.network import Shape
    from training.restorer.recipes import RECIPES
    from training.restorer.samples import make_batch, make_samples

    stage = RECIPES["balanced"].stages[0]
    checkpoint = ROOT / "scripts/training/checkpoints" / f"{stage.name}.pt"
    shape = Shape(40, ((48, 4, 3), (48, 1, 1), (64, 2, 0)), ((40, 3, 1), (32, 2, 0)))
    small, large = Learner(stage, "cpu"), Learner(replace(stage, shape=shape), "cpu")
    small.load(checkpoint)
    large.start_from(checkpoint)
    planes, inputs = cat_inputs(stage.settings)
    samples = make_samples("", inputs, 6, [plane + 1 for plane in planes], planes, planes)
    arguments, _ = make_batch(samples)
    assert torch.allclose(large.average(*arguments), small.average(*arguments), atol=1e-4)
    large.train_round(samples, 2, np.random.default_rng(0))
    assert large.network.luma_last.weight[:, 32:].any()
    with pytest.raises(SystemExit, match="cannot start from"):
        Learner(stage.varied({"trust_width": 8}), "cpu").start_from(checkpoint)


@pytest.mark.parametrize("restraint, grows", [(0, True), (5e-3, False)])
def test_restraint_holds_down_a_tower_that_has_nothing_to_add(torch, monkeypatch, restraint, grows):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from training.restorer.learner import Learner
    from training.restorer.network import Shape
    from training.restorer.recipes import StageRecipe
    from training.restorer.samples import make_samples

    torch.manual_seed(0)
    settings, shape = Settings("anchors", 1, 1, ("own", "own")), Shape(8, ((8, 4, 0),), ((8, 4, 0),))
    learner = Learner(StageRecipe("mine", settings, shape, rounds=10, rate=0.05, restraint=restraint), "cpu")
    window = vd.Window.of(vd.decode(CLIPS / "cat.mpg", frames=range(2)), 0)
    _, planes, inputs = Schedule((), False).next_inputs(settings, Reach(1, 1), window)
    samples = make_samples("", inputs, 1, [plane + 1 for plane in planes], planes, planes)
    assert learner.live_share(samples) > 0.3
    learner.train_round(samples, 100, np.random.default_rng(0))
    peaks = []
    for layer in learner.average.hidden_layers():
        layer.register_forward_hook(lambda *call: peaks.append(float(call[-1].abs().max())))
    learner.gains(samples)
    assert (max(peaks) > 20) == grows
    assert not grows or learner.live_share(samples) == 0
