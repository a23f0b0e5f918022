"""The examples run, and imports point one way."""

import ast

from media_files import CLIPS, ROOT, same_pixels

import videodeblock as vd

PACKAGE = ROOT / "videodeblock"
LAYERS = [
    {"version"},
    {"core"},
    {"simd"},
    {"bitstream"},
    {"constraints", "motion"},
    {"analysis"},
    {"media"},
    {"engine"},
    {"methods"},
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


def test_a_table_of_format_1_opens():
    path, name = CLIPS / "cat.mpg", ROOT / "tests/formats/codebook-1.npz"
    assert not same_pixels(vd.restore(path, method=f"vq:model={{{name}}}", frames="0:1"), vd.decode(path, frames="0:1"))


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in vd.__all__:
        assert getattr(vd, name).__doc__ and name in reference, name
