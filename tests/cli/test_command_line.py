import json
import shutil
import subprocess
import sys

import pytest
from media_files import CLIPS, COMMAND, jpeg, pictures, read, run, write

from videodeblock import Progress
from videodeblock.cli.progress import Status
from videodeblock.transcode.batch.inputs import find_batch
from videodeblock.transcode.options import read_options

CAT = CLIPS / "cat.mpg"


def test_help_does_not_load_the_library():
    code = "import sys; from videodeblock.cli import app; print({'numpy', 'av', 'numba', 'cv2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert b"--preset" in run("clean", "--help").stdout


@pytest.mark.parametrize(("name", "raised"), [("SIGINT", "KeyboardInterrupt"), ("SIGTERM", "Terminated")])
def test_a_signal_that_lands_in_a_finalizer_still_stops_the_job(name, raised):
    code = f"""
import signal, time, weakref
from videodeblock.cli.process import tune_process
signal.signal(signal.SIGINT, signal.default_int_handler)
tune_process()
try:
    weakref.finalize(set(), signal.raise_signal, signal.{name})
    for _ in range(1000):
        time.sleep(0.01)
except KeyboardInterrupt as stop:
    print(type(stop).__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == raised


def test_one_command_cleans_and_sums_up(tmp_path):
    done = run("clean", shutil.copy(CLIPS / "astronaut.mpg", tmp_path), "--json", "-")
    assert (done.returncode, json.loads(done.stdout)["frames"]) == (0, 25)
    assert all(word in done.stderr for word in (b"cleaned with balanced", b"dB nearer to the original", b"size"))
    assert not any(word in done.stderr for word in (b"typical step", b"fallback"))
    assert b"typical step" in run("clean", tmp_path / "astronaut.mpg", "-v", "--frames", "0:2", "--overwrite").stderr
    assert [each["codec"] for each in read(tmp_path / "astronaut.clean.mkv").streams] == ["hevc", "mp2"]


def test_pipes(tmp_path):
    done = run("clean", "-", "-o", "-", "--strength", "0", input=CAT.read_bytes())
    (tmp_path / "out.y4m").write_bytes(done.stdout)
    assert read(tmp_path / "out.y4m").pixels == read(CAT).pixels


def test_a_closed_pipe_ends_with_one_line():
    with subprocess.Popen(
        [*COMMAND, "clean", CAT, "-o", "-", "--method", "none"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.read(10)
        process.stdout.close()
        errors = process.stderr.read()
    assert process.returncode == 1 and errors.endswith(b"cannot write to the pipe: Broken pipe\n")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["gone.mpg"], 1),
        ([CAT, "--codec", "ffv1", "--crf", "3"], 2),
        ([CAT, CAT.with_stem("astronaut"), "-o", "x.mkv"], 2),
        (["-"], 2),
    ],
)
def test_errors_are_one_line_with_their_exit_code(tmp_path, arguments, code):
    done = run("clean", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (code, b"", 1)


def test_a_batch_mirrors_the_tree_skips_and_goes_on(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    (source / "sub").mkdir(parents=True)
    write(source / "a.mpg")
    write(source / "a.avi", codec="mpeg4")
    write(source / "sub" / "done.mpg")
    jpeg(source / "sub" / "photo.jpg", pictures(1)[0])
    (source / "bad.vob").write_text("nothing")
    (source / "notes.txt").write_text("nothing")
    (target / "sub").mkdir(parents=True)
    earlier = write(target / "sub" / "done.clean.mkv").read_bytes()

    done = run("clean", source, "-o", f"{target}/", "--method", "wls", "--crf", "20", "--json", "-")
    results = {result["output"].removeprefix(f"{target}/"): result["status"] for result in json.loads(done.stdout)}
    assert results == {
        "": "skipped",
        "a.avi.clean.mkv": "cleaned",
        "a.mpg.clean.mkv": "cleaned",
        "bad.clean.mkv": "failed",
        "sub/done.clean.mkv": "skipped",
        "sub/photo.clean.png": "cleaned",
    }
    assert done.returncode == 1 and b"Output or error" in done.stderr
    assert (target / "sub" / "done.clean.mkv").read_bytes() == earlier


def test_inputs_of_one_name_get_outputs_of_their_own(tmp_path):
    batch = find_batch(
        [tmp_path / "x" / "film.vob", tmp_path / "y" / "FILM.vob", tmp_path / "x" / "film.vob"],
        f"{tmp_path}/out/",
        read_options({}),
    )
    assert [entry.output.name for entry in batch] == ["film.vob.clean.mkv", "FILM.vob.2.clean.mkv"]


def test_join_takes_parts_that_were_split_anywhere_in_their_numbered_order(tmp_path):
    data = CAT.read_bytes()
    (tmp_path / "part9.mpg").write_bytes(data[:7001])
    (tmp_path / "part10.mpg").write_bytes(data[7001:])
    assert (
        run(
            "clean", "part10.mpg", "part9.mpg", "--join", "--method", "none", "--codec", "ffv1", cwd=tmp_path
        ).returncode
        == 0
    )
    assert read(tmp_path / "part9.clean.mkv").pixels == read(CAT).pixels


def test_methods_lists_options():
    listing = run("methods").stdout.decode()
    assert "mckf: " in listing and "future=4" in listing and "hbm" in listing


def test_inspect():
    report = json.loads(run("inspect", CLIPS / "astronaut.mpg", "--per-frame", "--json", "-").stdout)
    assert [each["codec"] for each in report["streams"]] == ["mpeg2video", "mp2"]
    assert (report["evidence"], report["video"]["cadence"], report["gop"][0][:4]) == ("exact", "progressive", "IBBP")
    assert report["steps"]["B"]["mean"] == pytest.approx(28, rel=0.01)
    assert report["matrices"]["intra"][0] == [8, 16, 19, 22, 26, 27, 29, 34]
    assert 0 < report["presets"]["fast"]["video_bytes"] < 1e5 and list(report["presets"]) == [
        "fast",
        "balanced",
        "best",
    ]
    assert [frame["index"] for frame in report["frames"]] == list(range(25))
    assert b"clear difference" in run("inspect", CAT).stdout


def test_time_left_ignores_compiling_and_resumed_frames():
    status = Status()
    assert status(Progress(100, 501, 1.0, resumed_frames=100)) == "100/501 frames"
    assert status(Progress(101, 501, 30.0, resumed_frames=100)) == "101/501 frames"
    assert status(Progress(201, 501, 35.0, resumed_frames=100)) == "201/501 frames, 20.0 a second, 15.0 s left"
