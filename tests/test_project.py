"""Imports point one way, the manual names all that is public, and stored tables open."""

import ast
import re
from graphlib import TopologicalSorter

import numpy as np
from media_files import CLIPS, ROOT

import videodeblock as vd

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
    {""},
    {"cli", "vs"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "videodeblock").rglob("*.py")
}


def imported_by(module):
    """Also inside functions, and for types alone."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in whole)


def package_of(module):
    return f"{module}.".split(".")[1]


def test_imports_point_one_way_and_only_media_uses_pyav():
    for module in MODULES:
        home = package_of(module)
        for imported in imported_by(module):
            assert imported.split(".")[0] != "av" or home == "media", module
            if imported in MODULES and package_of(imported) != home:
                assert RANK[package_of(imported)] < RANK[home], f"{module} imports {imported}"


def test_imports_make_no_circle():
    TopologicalSorter({module: set(imported_by(module)) & MODULES.keys() for module in MODULES}).prepare()


def test_no_module_is_imported_by_a_string():
    """The two tests above could not follow that."""
    for module, tree in MODULES.items():
        used = {getattr(node, key, None) for node in ast.walk(tree) for key in ("id", "attr", "name")}
        assert not used & {"import_module", "__import__", "resolve_name"}, module


def test_a_table_of_format_1_gives_the_pixels_that_it_gave():
    """baacc96 wrote the table, and with it restored this frame."""
    table, expected = ROOT / "tests/formats/codebook-1.npz", np.load(ROOT / "tests/formats/codebook-1-luma.npy")
    [frame] = vd.restore(CLIPS / "cat.mpg", method=f"vq:model={{{table}}}", frames="0:1")
    assert np.abs(frame.planes[0][:64, :64].astype(int) - expected).mean() < 0.02


def test_every_public_name_is_documented():
    prose = re.sub(r"```.*?```", "", (ROOT / "docs" / "python.md").read_text("utf-8"), flags=re.DOTALL)
    named = set(re.findall(r"`(?:vd\.)?(\w+)(?:\([^`]*\))?`", prose))
    assert set(vd.__all__) <= named
    assert all(getattr(vd, name).__doc__ for name in vd.__all__)
