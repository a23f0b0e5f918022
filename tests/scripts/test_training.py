"""The training scripts make models that the methods can use."""

import subprocess
import sys

import pytest
from media_files import CLIPS, ROOT, gains, pictures, write
from PIL import Image

import videodeblock as vd


@pytest.fixture
def stills(tmp_path):
    (folder := tmp_path / "stills").mkdir()
    for name in ("astronaut", "cat"):
        Image.fromarray(pictures(1, (256, 256), name)[0]).save(folder / f"{name}.png")
    return folder


def train(script, *arguments):
    done = subprocess.run([sys.executable, ROOT / "scripts" / script, *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def gain_with(method, tmp_path):
    path = write(tmp_path / "clip.mpg", pictures(6), q=24)
    return gains(list(vd.restore(path, method=method)), list(vd.decode(path)), pictures(6)).mean()


def test_a_codebook(tmp_path, stills):
    train("train_vq.py", "--stills", stills, "--classes", 8, "--output", tmp_path / "mine.npz")
    assert gain_with(f"vq:model={{{tmp_path / 'mine.npz'}}}", tmp_path) > 0.1


def test_a_network(tmp_path, stills):
    pytest.importorskip("torch", reason="needs the train extra")
    folders = ["--clips", CLIPS, "--stills", stills, "--work", tmp_path / "work", "--output", tmp_path / "mine"]
    train("train.py", "fast", *folders, "--rounds", 1, "--scenes", 8, "--scenes-per-round", 8)
    assert gain_with(f"learned:model={{{tmp_path / 'mine'}}}", tmp_path) > 0.3
