"""A kernel is compiled again when anything in it has changed, and only then."""

import importlib
import re
import sys

import numba
import numpy as np
import pytest

from videodeblock.motion.confidence import block_deviation
from videodeblock.simd import cache

KERNEL = """
from videodeblock.simd import kernel
from loops import tables
from loops.helpers import outer

@kernel
def run(x):
    return outer(x) + tables.TABLE[1]
"""
HELPERS = """
from videodeblock.simd import inlined, intrinsic
from loops.tables import GAIN

@inlined
def outer(x):
    return inner(x) + emitted(x)

@inlined
def inner(x):
    return GAIN * x + 100

@intrinsic
def emitted(context, x):
    return x(x), lambda context, builder, signature, arguments: arguments[0].type(1000)

@inlined
def unused(x):
    return 7
"""
TABLES = "import numpy as np\nGAIN = 2\nTABLE = np.array([0, 10])\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Writes the package with one edit, imports it afresh, and gives the result and whether it was compiled."""
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "main.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old="", new=""):
        for name, text in {"helpers": HELPERS, "tables": TABLES}.items():
            (tmp_path / "loops" / f"{name}.py").write_text(text.replace(old, new))
        try:
            loop = importlib.import_module("loops.main").run
            return loop(1), not loop.stats.cache_hits
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
                del sys.modules[name]

    return run


def test_edits_in_other_modules(run):
    assert run() == (1112, True)
    assert run() == (1112, False)
    assert run("return 7", "return 8") == (1112, False)
    assert run("+ 100", "+ 200") == (1212, True)
    assert run("GAIN = 2", "GAIN = 3") == (1113, True)
    assert run("[0, 10]", "[0, 20]") == (1122, True)
    assert run("(1000)", "(2000)") == (2112, True)


def test_an_upgrade(run, monkeypatch):
    run()
    assert cache.__version__.encode() in cache._COMMON and b"def kernel(" in cache._COMMON
    monkeypatch.setattr(cache, "_COMMON", b"another release")
    assert run() == (1112, True)


def test_a_kernel_holds_the_kernels_that_it_calls():
    """A copy that is left for the linker to choose makes the first run's pixels differ from later ones'."""
    caller = numba.njit(lambda plane, flag: (block_deviation(plane, flag), block_deviation(plane[8:], flag)))
    caller(np.zeros((16, 16), np.float32), True)
    [code] = caller.inspect_llvm().values()
    assert "define" in code and not re.search("call .*block_deviation", code)
