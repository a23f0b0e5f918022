"""`mine.py:name`"""

import json

import numpy as np
import pytest
from media_files import CLIPS, run

import videodeblock as vd
from videodeblock.methods.spec import Step, parse_spec, split_label

CAT = CLIPS / "cat.mpg"
MINE = """
from dataclasses import dataclass

def lift(window, estimate, by=1):
    return [plane + by for plane in estimate]

@dataclass
class Lift:
    by: int = 2

    def restore(self, window, estimate):
        return lift(window, estimate, self.by)

made = Lift(3)
number = 4
def lonely(window): ...
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path / "mine.py"


def lifted_by(spec):
    [plain], [changed] = vd.decode(CAT, frames="0:1"), vd.restore(CAT, method=spec, frames="0:1")
    return np.median(changed.planes[0].astype(int) - plain.planes[0])


@pytest.mark.parametrize(
    ("spec", "steps"),
    [
        ("../my methods/v1.2.py:f:a=1,b=x.py", [Step("../my methods/v1.2.py:f", (("a", "1"), ("b", "x.py")))]),
        (r"C:\Users\me\mine.py:Mine + wls", [Step(r"C:\Users\me\mine.py:Mine"), Step("wls")]),
        ("(wls+{mine (1).py}:f)*1", [Step("wls"), Step("mine (1).py:f")]),
        ("learned:model=mine.py:f", [Step("learned", (("model", "mine.py:f"),))]),
    ],
)
def test_paths_in_specs(spec, steps):
    assert parse_spec(spec) == steps and split_label(spec) == (None, spec)
    assert split_label(f"Ours (λ 2) = {spec}") == ("Ours (λ 2)", spec)


@pytest.mark.parametrize(
    ("spec", "by"),
    [("lift", 1), ("lift:by=5", 5), ("Lift", 2), ("Lift:by=6", 6), ("made", 3), ("lift*2+./mine.py:made", 5)],
)
def test_functions_classes_and_objects(mine, spec, by):
    assert lifted_by(f"mine.py:{spec}") == by


def test_an_edited_file_is_run_again_and_finds_the_modules_beside_it(mine, tmp_path):
    assert lifted_by(f"{mine}:lift") == 1
    (tmp_path / "beside_mine.py").write_text("BY = 7")
    mine.write_text("import beside_mine\n" + MINE.replace("by=1", "by=beside_mine.BY"))
    assert lifted_by(f"{mine}:lift") == 7


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mine.py", "name the function or class too"),
        ("./mine.py:by=2", "name the function or class too"),
        ("yours.py:lift", "cannot read the method's file yours.py"),
        ("mine.py:number", "no function, class or method object named 'number'"),
        ("mine.py:lonely", r"must take \(window, estimate\)"),
        ("mine.py:made:by=1", "has no option 'by'"),
        ("broken.py:f", "broken.py, line 2: ZeroDivisionError"),
    ],
)
def test_mistakes_are_named(mine, tmp_path, spec, message):
    (tmp_path / "broken.py").write_text("\n1 / 0")
    with pytest.raises(vd.UsageError, match=message):
        lifted_by(spec)


def test_clean_takes_one(mine):
    done = run("clean", CAT, "-o", "out.y4m", "--method", "mine.py:Lift:by=4", "--frames", "0:1", "--json", "-")
    assert json.loads(done.stdout)["method"] == "mine.py:Lift:by=4", done.stderr
    [plain], [changed] = vd.decode(CAT, frames="0:1"), vd.decode("out.y4m")
    assert np.median(changed.planes[0].astype(int) - plain.planes[0]) == 4
