"""The examples run, and imports point one way."""

import ast
import subprocess
import sys

import pytest
from media_files import CLIPS, ROOT

import videodeblock as vd

PACKAGE = ROOT / "videodeblock"
LAYERS = [
    {"version"},
    {"core"},
    {"simd"},
    {"bitstream"},
    {"constraints", "motion"},
    {"analysis"},
    {"engine"},
    {"methods"},
    {"media"},
    {"clip"},
    {"transcode"},
    {"evaluate"},
    {"api"},
    {"__init__"},
    {"cli", "vs"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ([node.module] if isinstance(node, ast.ImportFrom) else (alias.name for alias in node.names))


def test_imports_point_one_way_and_only_media_uses_pyav():
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, other, *_ in (f"{module}.__init__".split(".") for module in imported_by(path)):
            assert top != "av" or home == "media", path
            assert top != "videodeblock" or other == home or RANK[other] < RANK[home], f"{path} imports {other}"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in vd.__all__:
        assert getattr(vd, name).__doc__ and name in reference, name


@pytest.mark.parametrize(
    ("script", "output"),
    [
        ("frame_to_png", "out.png"),
        ("plot_quantizers", "out.png"),
        ("project_by_hand", "out.png"),
        ("restore_arrays", "out.png"),
        ("own_step", "out.mkv"),
        ("pipe_to_encoder", "out.webm"),
    ],
)
def test_example(tmp_path, script, output):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / f"{script}.py", CLIPS / "cat.mpg", tmp_path / output], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / output).stat().st_size > 3000
