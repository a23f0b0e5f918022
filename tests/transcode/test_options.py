"""One table of options, and one plan, behind the command and Python."""

import inspect
import json
import shutil

import numpy as np
import pytest
import telecine_files
import typer.main
from media_files import CLIPS, jpeg, panning, pictures, read, write
from typer.testing import CliRunner

import videodeblock as vd
from videodeblock.cli import app

CAT = CLIPS / "cat.mpg"


def test_each_flag_is_a_keyword_of_the_same_name():
    flags = {each.opts[-1][2:].replace("-", "_") for each in typer.main.get_command(app).commands["clean"].params[1:]}
    keywords = inspect.signature(vd.clean).parameters.keys()
    assert flags - keywords == {"json", "verbose"} and keywords - flags == {"source", "transform", "progress", "warn"}
    with pytest.raises(TypeError, match="'deinterlaced'"):
        vd.clean(CAT, deinterlaced="auto")


@pytest.mark.parametrize(
    "name",
    [
        *("method", "fallback", "native_size", "profile", "deinterlace", "crop", "vf", "grain", "aspect", "pix_fmt"),
        *("size", "audio", "subtitles", "scheduler"),
    ],
)
def test_off_and_none_mean_the_same(tmp_path, name):
    source, job = CLIPS / "astronaut.mpg", {"method": "fast", "codec": "ffv1", "frames": "3:5", "overwrite": True}
    off, none = (read(vd.clean(source, tmp_path / "out.mkv", **job | {name: word}).output) for word in ("Off", "none"))
    assert (off.pixels, off.packets) == (none.pixels, none.packets)
    assert bool(off.packets) == (name != "audio")


def test_a_profile_gives_way_where_it_does_not_apply(tmp_path):
    assert vd.clean(CAT, tmp_path / "out.y4m", method="none", profile="device").frames == 20
    assert vd.clean(CAT, tmp_path / "out.mkv", method="none", profile="library", crf=30).plan["quality"] == "fixed"


@pytest.mark.parametrize(
    "options", [{}, {"profile": "library"}, {"profile": "device", "vf": "scale=64:48", "frames": "5:15"}]
)
def test_inspect_prints_the_plan_that_clean_runs(tmp_path, options):
    film = np.array(panning(24, 5))
    film[:, :16] = 0
    path, options = telecine_files.hard(tmp_path / "clip.m2v", list(film)), {"method": "none"} | options
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    plan = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json", "-", *flags]).stdout)["plan"]
    summary = vd.clean(path, **options)
    after = read(summary.output)
    assert summary.plan == plan
    assert (after.frames[0].width, after.frames[0].height) == (plan["width"], plan["height"])
    assert 1 / np.diff(after.times).mean() == pytest.approx(plan["rate"], rel=0.01)
    printed = CliRunner().invoke(app, ["inspect", str(path), *flags]).stdout
    assert summary.work and all(step in printed for step in summary.work)


def test_inspect_says_what_clean_would_refuse():
    assert "CRF does not apply" in vd.inspect(CAT, codec="ffv1", crf=3)["plan"]["refusal"]


def test_python_cleans_a_folder_too(tmp_path):
    (source := tmp_path / "in" / "sub").mkdir(parents=True)
    shutil.copy(CAT, source), jpeg(source.parent / "photo.jpg", pictures(1)[0]), (source / "a.txt").write_text("text")
    summary = vd.clean(source.parent, f"{tmp_path}/out/", method="wls", crf=20)
    assert [part.output for part in summary.parts] == [
        f"{tmp_path}/out/sub/cat.clean.mkv",
        f"{tmp_path}/out/photo.clean.png",
    ]
    assert summary.frames == 21 and "a.txt" in summary.notes[-1]
    assert json.loads(json.dumps(summary.to_dict()))["parts"][0]["frames"] == 20

    (source / "bad.vob").write_text("nothing"), write(source / "later.mpg")
    with pytest.raises(vd.VideoDeblockError, match=r"1 of 4 failed: .*bad\.vob"):
        vd.clean(source.parent, f"{tmp_path}/out/", method="wls", crf=20)
    assert len(read(tmp_path / "out/sub/later.clean.mkv").frames) == 12
    (source / "bad.vob").unlink()
    again = vd.clean(source.parent, f"{tmp_path}/out/", method="wls", crf=20)
    assert (again.frames, again.parts, sum("exists" in note for note in again.notes)) == (0, (), 3)
