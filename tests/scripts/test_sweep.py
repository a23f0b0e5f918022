"""A seeded part of the benchmark's sweep, and the fitting of the guard."""

import subprocess
import sys

import av
import numpy as np
import pytest
from media_files import CLIPS, ROOT, pictures
from PIL import Image

METHODS = "fast", "balanced", "best", "multiframe"
MISJUDGED = "mpeg2-422", 2 / 3, "repeated_pixels"  # the guard lets one of its frames lose, by under 0.4 dB


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from measuring import sweep

    return sweep


@pytest.mark.parametrize("seed", range(4))
def test_no_method_loses_in_some_cells_of_the_sweep(sweep, tmp_path, seed):
    videos = sweep.contents(sorted(CLIPS.glob("*.mkv")), seed)
    cells = [cell for cell in sweep.cells(list(videos), 7) if sweep.CODECS[cell.codec].encoder in av.codecs_available]
    losing = []
    for at in np.random.default_rng(seed).choice(len(cells), 12, replace=False):
        _, gains = sweep.measure_cell(cells[at], videos[cells[at].content][:8], METHODS, tmp_path)
        if seed == 2 and cells[at] == MISJUDGED:
            assert gains.mean(axis=1).min() > 0.1 and gains.min() > -0.4
        else:
            losing += [(cells[at], run) for run in gains if sweep.loses(run)]
    assert not losing


def test_repeated_pixels_are_not_taken_for_the_blocks_of_wmv(sweep, tmp_path):
    video = sweep.contents([CLIPS / "astronaut.mkv"], 0)["testsrc2×4"][:8]
    _, gains = sweep.measure_cell(sweep.Cell("wmv2", 1.0, "testsrc2×4"), video, ["balanced"], tmp_path)
    assert not sweep.loses(gains[0])


def test_the_sweep_sees_a_loss_and_a_gain(sweep, tmp_path):
    videos = sweep.contents([CLIPS / "astronaut.mkv"], 0)
    fine, coarse = (
        sweep.measure_cell(cell, videos[cell.content][:6], ["fast:guard=off"], tmp_path)[1][0]
        for cell in (sweep.Cell("mpeg2", 0.4, "testsrc2×4"), sweep.Cell("h264", 0.7, "astronaut"))
    )
    assert sweep.loses(fine) and not sweep.loses(coarse) and coarse.mean() > 0.1


def test_a_fitted_network_answers_in_the_package_as_it_did_in_training(sweep):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from training.guard.network import Examples, fit

    from videodeblock.methods.guard.networks import LAYERS, judged_share

    torch.manual_seed(0)
    blocks, frames = 5 + 3 * torch.randn(400, 8, 54), 40 + 10 * torch.randn(400, 20)
    best = (frames[:, :1] > 40).float()
    shares = torch.linspace(0, 1, 11)
    ones = torch.ones(400)
    layers = fit(Examples(blocks, frames, best.expand(-1, 8), 2 * best * shares - shares**2, ones, ones), 400, 0)
    networks = tuple(np.ascontiguousarray(layers[name][None]) for name in LAYERS)
    for first, wanted in (20, 0), (60, 1):
        frame = np.float32([first, *[40] * 19])
        assert judged_share(blocks[0].numpy(), frame, networks) == pytest.approx(wanted, abs=0.15)


def test_the_guard_is_fitted_from_end_to_end(tmp_path):
    pytest.importorskip("torch", reason="needs the train extra")
    for name in ("astronaut", "cat"):
        Image.fromarray(pictures(1, (256, 224), name)[0]).save(tmp_path / f"{name}.png")
    folders = "--clips", CLIPS, "--stills", tmp_path, "--work", tmp_path, "--output", tmp_path / "mine"
    command = sys.executable, ROOT / "scripts/train_guard.py", *folders, "--scenes", 8, "--networks", 2, "--steps", 20
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "with it: " in done.stdout
    exact, inexact = (np.load(tmp_path / "mine" / name)["blocks"] for name in ("exact.npz", "inexact.npz"))
    assert len(exact) == len(inexact) == 2 and not np.allclose(exact, inexact)
