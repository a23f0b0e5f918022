import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from disc_files import make_disc
from media_files import CLIPS, COMMAND, file_clip, pictures, read, write
from typer.testing import CliRunner

import videodeblock as vd
from videodeblock.cli import app

CAT = CLIPS / "cat.mpg"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and links")


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_one_command_turns_a_disc_into_a_library_file(tmp_path):
    _, image = make_disc(tmp_path)
    assert invoke("clean", image, "--profile", "library", "--audio", "EN", "--method", "wls").exit_code == 0
    output = image.with_suffix(".clean.mkv")
    after = read(output)
    assert np.allclose(np.diff(after.times), 0.04, atol=1e-3) and len(after.frames) == 36
    assert [each["tags"].get("language") for each in after.streams[1:]] == ["eng", "ger"]
    assert len(after.chapters) == 3
    with file_clip(image) as clip:
        assert 0.5 < output.stat().st_size / clip.input.source.size <= 0.85


def test_each_title_gets_a_file_and_a_batch_takes_a_disc_as_one_input(tmp_path):
    (tmp_path / "in").mkdir()
    folder, image = make_disc(tmp_path / "in")
    image.unlink()
    summary = vd.clean(folder, f"{tmp_path}/titles/", title="all", method="none")
    assert summary.frames == 48 and [len(read(path).frames) for path in sorted((tmp_path / "titles").iterdir())] == [
        12,
        36,
    ]
    for flags, frames in (((), [36]), (("--title", "All"), [12, 36])):
        done = invoke("clean", tmp_path / "in", "-o", f"{tmp_path}/out/", "--method", "none", "--json", "-", *flags)
        assert [each["frames"] for each in json.loads(done.stdout)] == frames


def test_inspect_lists_titles_from_the_ifo_files_alone(tmp_path):
    folder, image = make_disc(tmp_path)
    report = vd.inspect(image, title=1)
    assert report["video"]["expected_frames"] == 12 and "--title 1" in report["command"]
    for path in folder.rglob("*.VOB"):
        path.unlink()
    titles = vd.inspect(folder)["titles"]
    assert [(each["number"], len(each["chapters"])) for each in titles] == [(1, 1), (2, 3)]
    assert (titles[1]["audio"], titles[1]["subtitles"]) == (["en", "fr"], ["de"])
    assert "Title 2" in invoke("inspect", folder).stdout and invoke("clean", folder).exit_code == 1


def test_inspect_proposes_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = np.array(pictures())
    frames[:, :16] = 0
    report = vd.inspect(write(tmp_path / "it's; a film.mpg", list(frames)).name, crop="auto")
    assert report["crop"] == [16, 0, 0, 0]
    assert invoke(*shlex.split(report["command"])[1:]).exit_code == 0
    assert read(tmp_path / "it's; a film.clean.mkv").frames[0].height == 80


def test_the_device_profile_gives_what_any_player_takes(tmp_path):
    path = write(tmp_path / "camera.avi", codec="mjpeg", pixel_format="yuvj422p", sound="pcm_s16le")
    summary = vd.clean(path, profile="device", method="wls")
    after = read(summary.output)
    assert summary.output.endswith("camera.clean.mp4") and [each["codec"] for each in after.streams] == ["h264", "aac"]
    assert (after.frames[0].format.name, after.frames[0].color_range != 2) == ("yuv420p", True)
    assert np.abs(after.frames[0].to_ndarray(format="rgb24") - pictures()[0].astype(float)).mean() < 8


@posix_only
def test_a_batch_goes_by_content_and_names_all_that_it_leaves(tmp_path):
    shutil.copy(CAT, tmp_path / "recording.trp")
    (tmp_path / "notes.txt").write_text("no film")
    (tmp_path / "loop.mpg").symlink_to("loop.mpg")
    os.mkfifo(tmp_path / "pipe.mpg")
    done = invoke("clean", tmp_path, "--method", "none", "--keep-date")
    assert done.exit_code == 1 and all(name in done.stderr for name in ("notes.txt", "loop.mpg", "pipe.mpg"))
    assert (tmp_path / "recording.clean.mkv").stat().st_mtime_ns == (tmp_path / "recording.trp").stat().st_mtime_ns
    assert invoke("clean", tmp_path, "--crf", "99", "--overwrite").exit_code == 2


def test_a_file_that_appears_during_the_job_stays(tmp_path):
    output = tmp_path / "out.mkv"
    with pytest.raises(vd.VideoDeblockError, match="appeared during the job"):
        vd.clean(CAT, output, method="none", progress=lambda _: output.write_text("mine"))
    assert output.read_text() == "mine"
    assert vd.clean(CAT, output, method="none", overwrite=True).resumed_frames == 20


def test_the_longest_name_can_be_written(tmp_path):
    assert len(read(vd.clean(CAT, tmp_path / f"{'ü' * 125}.mkv", method="none").output).frames) == 20


@posix_only
def test_sigterm_cleans_up(tmp_path):
    (spool := tmp_path / "spool").mkdir()
    data = write(tmp_path / "clip.mpg", pictures(300)).read_bytes()
    command = [*COMMAND, "clean", "-", "-o", tmp_path / "out.mkv", "--method", "shrink", "--chunk-frames", "5"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, env={**os.environ, "TMPDIR": spool}
    ) as job:
        job.stdin.write(data), job.stdin.close()
        while job.poll() is None and not any(tmp_path.rglob("chunk-*")):
            time.sleep(0.002)
        job.send_signal(signal.SIGTERM)
        assert (job.stderr.read().splitlines()[-1], job.wait()) == (b"terminated", 143)
    assert not any(spool.glob("videodeblock-*"))
