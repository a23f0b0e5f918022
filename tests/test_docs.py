"""Every script in the README, the docs and examples/ runs."""

import re
import shutil
import subprocess
import sys

import pytest
from media_files import CLIPS, ROOT, same_pixels

import videodeblock as vd


def python_blocks(page):
    """As one script, in which each line has the number that it has in the page."""
    script, text = "", page.read_text("utf-8")
    for block in re.finditer(r"^```(?:python|py)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        script += "\n" * (text.count("\n", 0, block.start(1)) - script.count("\n")) + block[1]
    return script


PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if python_blocks(page)]
PLUGIN = ROOT / "examples" / "plugin" / "videodeblock_median.py"
EXAMPLES = sorted(set((ROOT / "examples").rglob("*.py")) - {PLUGIN})


def run_script(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_python_blocks_of(page, tmp_path):
    script = python_blocks(page)
    if "videodeblock.vs" in script:
        pytest.importorskip("vapoursynth")
    shutil.copytree(CLIPS, tmp_path / "clips")
    shutil.copy(CLIPS / "astronaut.mpg", tmp_path / "film.vob")
    (tmp_path / page.name).write_text(script, "utf-8")
    run_script(page.name, folder=tmp_path)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_the_example(script, tmp_path):
    output = tmp_path / re.search(r"Usage: \S+ VIDEO (OUT\.\w+)", script.read_text("utf-8"))[1]
    run_script(script, CLIPS / "cat.mpg", output, folder=tmp_path)
    assert output.stat().st_size > 3000


def test_the_plugin_example_works_as_a_file_too():
    source = CLIPS / "cat.mpg"
    restored = vd.restore(source, method=f"{{{PLUGIN}}}:Median:past=1", frames="2:3")
    assert not same_pixels(restored, vd.decode(source, frames="2:3"))
