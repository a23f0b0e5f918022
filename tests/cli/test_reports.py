import json
import os
import shutil

import pytest
from media_files import CLIPS
from typer.testing import CliRunner

import videodeblock as vd
from videodeblock.cli import app

VIDEO = (CLIPS / "cat.mpg").read_bytes()
COMMANDS = [
    ["inspect", "b.mpg", "--json"],
    ["methods", "--json"],
    ["clean", "b.mpg", "-o", "-", "--method", "none", "--frames", "0:1", "--json"],
    *(["compare", "b.mpg", "--method", "none", "--frames", "0:1", flag] for flag in ("--json", "--csv", "--html")),
]


def exit_code(*arguments):
    return CliRunner().invoke(app, arguments).exit_code


@pytest.fixture(autouse=True)
def videos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.mpg", "b.mpg"):
        (tmp_path / name).write_bytes(VIDEO)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0] + command[-1])
def test_a_report_replaces_only_nothing_or_its_like(tmp_path, command):
    assert exit_code(*command, "a.mpg") == 2
    assert (tmp_path / "a.mpg").read_bytes() == VIDEO
    (tmp_path / "settings").write_text(json.dumps({"input": "mine"}, indent=2))
    assert exit_code(*command, "settings") == 2
    (tmp_path / "report").touch()
    assert [exit_code(*command, "report") for _ in range(2)] == [0, 0]
    assert exit_code(*command, "a.mpg", "--overwrite") == 0
    assert (tmp_path / "a.mpg").read_bytes() != VIDEO


def test_another_commands_report_is_kept():
    assert exit_code("methods", "--json", "report") == 0
    assert exit_code("inspect", "a.mpg", "--json", "report") == 2


def test_not_even_overwrite_lets_a_report_take_a_jobs_own_file(tmp_path):
    os.link("a.mpg", "link")
    (tmp_path / "folder").mkdir()
    shutil.copy("a.mpg", "folder")
    for arguments in (
        ["clean", "a.mpg", "--json", "link"],
        ["clean", "a.mpg", "--json", "a.clean.mkv"],
        ["clean", "folder", "--json", "folder/a.mpg"],
        ["clean", "folder", "--json", "folder/a.clean.mkv"],
        ["compare", "a.mpg", "--json", "twice", "--csv", "twice"],
    ):
        assert exit_code(*arguments, "--overwrite") == 2
    with pytest.raises(vd.UsageError, match="is an input"):
        vd.compare("a.mpg", html="link")
    assert {path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == {VIDEO}
