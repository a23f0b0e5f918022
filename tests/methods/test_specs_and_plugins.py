import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media_files import CLIPS, ROOT, read, run, same_pixels

import videodeblock as vd
from videodeblock.methods.spec import Step, parse_spec

CAT = CLIPS / "cat.mpg"


@pytest.fixture(scope="module")
def frames():
    return list(vd.decode(CAT, frames=range(3)))


def test_specs_chain_repeat_and_keep_braced_values():
    a, b = Step("mckf", (("past", "1"), ("mad", "1e+1"))), Step("pocs")
    assert parse_spec("(mckf:past=1,mad=1e+1 + pocs)*2+pocs") == [a, b, a, b, b]
    assert parse_spec("ffmpeg:graph={a=b+c,{d}*2}") == [Step("ffmpeg", (("graph", "a=b+c,{d}*2"),))]


@given(st.text("ab1+*():=,{} ", max_size=14))
def test_any_text_is_a_spec_or_a_usage_error(text):
    try:
        assert all(step.name for step in parse_spec(text))
    except vd.UsageError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sharpen"}, "unknown method 'sharpen'"),
        ({"method": "wls:K=2"}, "no option 'K'"),
        ({"method": "wls:L=0"}, "L must be from 1 to 8"),
        ({"method": "wls:L=two"}, "whole number"),
        ({"method": "shrink:threshold=nan"}, "threshold must be"),
        ({"method": "vq:classes=5"}, "8, 16, 32"),
        ({"method": "vq:model=missing.npz"}, "missing.npz"),
        ({"method": "mckf:motion=guess"}, "unknown motion estimator"),
        ({"method": "(wls"}, "closing parenthesis"),
        ({"method": "wls", "preset": "fast"}, "not both"),
        ({"method": "wls", "fallback": "vq"}, "does not apply"),
        ({"fallback": "mckf"}, "single-image"),
        ({"strength": -1}, "strength"),
        ({"threads": 0}, "threads"),
        ({"frames": "9:3"}, "empty"),
        ({"start": "soon"}, "seconds"),
        ({"frames": "1:3", "start": 1}, "not both"),
    ],
)
def test_wrong_options_are_named_at_once(options, message):
    with pytest.raises(vd.UsageError, match=message):
        vd.restore(CAT, **options)


def test_a_chain_hands_on_its_estimate(frames):
    assert same_pixels(vd.restore(frames, method="zakhor*2"), vd.restore(frames, method="zakhor:iterations=2"))
    assert not same_pixels(vd.restore(frames, method="mckf+zakhor"), vd.restore(frames, method="zakhor"))


@pytest.mark.parametrize("graph", ["hflip", "split[a][b];[a]hflip[c];[c][b]blend=all_expr='if(gte(X,0),A,B)'"])
def test_the_ffmpeg_method_runs_graphs(frames, graph):
    restored = next(vd.restore(frames, method=f"ffmpeg:graph={{{graph}}}"))
    assert np.array_equal(restored.planes[0], frames[0].planes[0][:, ::-1])


@pytest.mark.parametrize(("graph", "message"), [("nosuchfilter", "cannot build"), ("scale=32:32", "must keep")])
def test_bad_graphs_are_refused(frames, graph, message):
    with pytest.raises(vd.UsageError, match=message):
        list(vd.restore(frames, method=f"ffmpeg:graph={{{graph}}}"))


def test_a_script_can_pass_its_own_method(frames):
    class Next:
        past, future = 0, 1

        def restore(self, window, estimate):
            return window.pictures[max(window.pictures)].planes

    assert same_pixels(vd.restore(frames, method=Next()), [*frames[1:], frames[2]])
    darker = next(vd.restore(frames, method=lambda window, estimate: [plane - 1 for plane in estimate]))
    assert np.array_equal(darker.planes[1], frames[0].planes[1] - 1)
    with pytest.raises(vd.VideoDeblockError, match="shapes"):
        list(vd.restore(frames, method=lambda window, estimate: estimate[:1]))


def test_a_script_can_pass_its_own_motion(frames):
    def still(frame, other):
        return np.zeros((1, 1, 2))

    assert not same_pixels(
        vd.restore(frames, method=vd.make_method("multiframe", motion=still)), vd.restore(frames, method="multiframe")
    )
    with pytest.raises(vd.VideoDeblockError, match="finite vectors"):
        list(vd.restore(frames, method=vd.make_method("multiframe", motion=lambda a, b: np.full((2, 2, 2), np.nan))))


def test_the_example_plugin_installs_and_a_broken_one_stops_nothing(tmp_path):
    site = tmp_path / "site"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
        ROOT / "examples" / "plugin",
    ]
    subprocess.run(install, check=True, capture_output=True)
    broken = site / "broken-1.0.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text("[videodeblock.methods]\nwreck = no_such_module:Wreck\n")
    environment = {**os.environ, "PYTHONPATH": str(site)}

    listing = run("methods", "--json", "-", env=environment)
    listed = json.loads(listing.stdout)
    assert b"'wreck'" in listing.stderr and "farneback" in listed["motion"]
    assert [
        option["name"] for method in listed["methods"] if method["name"] == "median" for option in method["options"]
    ] == ["past", "future"]
    done = run(
        "clean",
        CAT,
        "-o",
        tmp_path / "out.y4m",
        "--method",
        "median:past=1+multiframe:motion=farneback",
        "--frames",
        "0:3",
        env=environment,
    )
    assert done.returncode == 0, done.stderr
    assert read(tmp_path / "out.y4m").pixels != read(CAT).pixels[:3]
