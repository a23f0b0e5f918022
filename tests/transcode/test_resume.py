import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import av
import numpy as np
import pytest
from media_files import CLIPS, ROOT, command_after, file_clip, pictures, psnr, read, run, woven, write

import videodeblock as vd
from videodeblock.media.output.encoding.codecs import choose_encoding
from videodeblock.media.output.encoding.encoder import Encoder
from videodeblock.media.output.encoding.quality import tuning

OPTIONS = {"preset": "fast", "codec": "ffv1"}
FLAGS = ["--preset", "fast", "--codec", "ffv1", "--chunk-frames", "10", "--threads", "1"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")


class Stop(Exception):
    pass


def interrupt(path, output, after, **options):
    def stop(progress):
        if progress.frames >= after:
            raise Stop

    with pytest.raises(Stop):
        vd.clean(path, output, progress=stop, **{**OPTIONS, "chunk_frames": 10, **options})
    assert not output.exists()
    return output.with_name(f"{output.name}.videodeblock-work")


def assert_same(output, whole):
    ours, theirs = read(output), read(whole)
    assert ours.pixels == theirs.pixels
    assert np.array_equal(ours.times, theirs.times) and ours.packets == theirs.packets


@pytest.fixture
def clip(tmp_path):
    return write(tmp_path / "clip.vob", pictures(90, (64, 48)), sound="mp2")


@pytest.mark.parametrize(
    ("name", "settings", "options"),
    [
        ("clip.vob", {}, {}),
        ("clip.vob", {}, {"start": 0.5, "duration": 2.8}),
        ("clip.avi", {"codec": "mpeg4", "options": {"g": "250"}}, {}),
        ("clip.avi", {"codec": "libx264", "options": {"g": "9", "crf": "30", "x264-params": "open-gop=1"}}, {}),
        ("clip.ts", {"fields": "tff"}, {"deinterlace": "bob"}),
        ("clip.ts", {"fields": "tff"}, {"deinterlace": "film", "frames": "3:"}),
        ("clip.vob", {}, {"vf": "fade=in:0:70"}),
    ],
)
def test_a_resumed_job_equals_an_unbroken_one(tmp_path, name, settings, options):
    frames = woven(pictures(180, (64, 48)), range(180)) if "fields" in settings else pictures(90, (64, 48))
    path, output = write(tmp_path / name, frames, sound="mp2", **settings), tmp_path / "out.mkv"
    vd.clean(path, tmp_path / "whole.mkv", **OPTIONS, **options)
    interrupt(path, output, 12, **options)
    folder = interrupt(path, output, 55, **options)
    assert vd.clean(path, output, **OPTIONS, **options).resumed_frames == 50
    assert_same(output, tmp_path / "whole.mkv")
    assert not folder.exists()


@pytest.mark.parametrize("change", ["options", "input"])
def test_another_job_is_never_mixed_in(tmp_path, clip, change):
    interrupt(clip, tmp_path / "out.mkv", 25)
    if change == "input":
        write(clip, pictures(90, (64, 48), "cat"), sound="mp2")
    summary = vd.clean(clip, tmp_path / "out.mkv", **OPTIONS, strength=0.5 if change == "options" else 1)
    assert summary.resumed_frames == 0 and "2 earlier chunks" in summary.notes[0]


def test_a_mistyped_run_leaves_the_chunks_alone(tmp_path, clip):
    folder = interrupt(clip, tmp_path / "out.mkv", 45)
    interrupt(clip, tmp_path / "out.mkv", 15, strength=0.5)
    record = json.loads((folder / "job-2/job.json").read_text())
    assert record["options"] == {"method": "fast", "strength": 0.5, "codec": "ffv1"}
    assert (record["input"]["name"], record["encoder"]["g"]) == (str(clip), "1")
    assert vd.clean(clip, tmp_path / "out.mkv", **OPTIONS).resumed_frames == 40
    assert not folder.exists()


def test_new_weights_discard_nothing(tmp_path, clip):
    model = shutil.copytree(ROOT / "tests/formats/model-1", tmp_path / "model")
    options = {"preset": None, "method": f"learned:model={{{model}}}"}
    interrupt(clip, tmp_path / "out.mkv", 25, **options)
    shutil.copytree(ROOT / "tests/formats/model-2", model, dirs_exist_ok=True)
    assert vd.clean(clip, tmp_path / "out.mkv", **{**OPTIONS, **options}).resumed_frames == 20


def test_a_job_goes_on_with_the_encoder_settings_that_it_began_with(tmp_path, clip, monkeypatch):
    interrupt(clip, tmp_path / "out.mkv", 25, codec="h264")
    monkeypatch.setattr(
        "videodeblock.media.output.encoding.codecs.usual_options", lambda *_: {"x264-params": "cabac=0"}
    )
    assert vd.clean(clip, tmp_path / "out.mkv", preset="fast", codec="h264").resumed_frames == 20
    assert min(map(psnr, read(tmp_path / "out.mkv").lumas, read(clip).lumas)) > 30


@pytest.mark.parametrize("suffix", [".packets", ".json"])
def test_a_damaged_chunk_is_done_again(tmp_path, clip, suffix):
    vd.clean(clip, tmp_path / "whole.mkv", **OPTIONS)
    chunk = interrupt(clip, tmp_path / "out.mkv", 45) / f"job-1/chunk-0000002{suffix}"
    chunk.write_bytes(chunk.read_bytes()[:-9] + bytes(9))
    assert vd.clean(clip, tmp_path / "out.mkv", **OPTIONS).resumed_frames == 20
    assert_same(tmp_path / "out.mkv", tmp_path / "whole.mkv")


def left_by_format_1(tmp_path):
    """The release of format 1 was stopped after 16 frames of this job."""
    shutil.copytree(ROOT / "tests/formats/work-1", tmp_path / "out.mkv.videodeblock-work")
    return {"source": CLIPS / "astronaut.mpg", "output": tmp_path / "out.mkv", "preset": "fast", "crf": 24}


def test_a_job_of_format_1_is_finished_with_its_chunks(tmp_path):
    job = left_by_format_1(tmp_path)
    interrupt(job["source"], job["output"], 1, codec="h264", crf=42)
    summary = vd.clean(**job)
    assert summary.resumed_frames == 16 and "could not be checked" in summary.notes[0]
    before, after = read(job["source"]), read(job["output"])
    assert np.allclose(after.times - after.times[0], np.arange(25) / 25, atol=1e-3)
    assert min(psnr(*pair) for pair in zip(before.lumas, after.lumas, strict=True)) > 28
    # Each chunk's encoder notes its settings.
    settings = re.findall(rb"options: [ -~]+", job["output"].read_bytes())
    assert len(settings) == 3 and len({re.sub(rb"\w*threads=\d+", b"", each) for each in settings}) == 1


def test_a_job_of_format_2_is_finished_with_its_chunks(tmp_path):
    """d4f6656 was stopped after 16 frames of this job."""
    job = {
        "preset": "fast",
        "crf": 30,
        "frames": "2:",
        "deinterlace": "bob",
        "crop": "8:8:16:16",
        "vf": "hflip",
        "aspect": "16:9",
    }
    folder = shutil.copytree(ROOT / "tests/formats/work-2", tmp_path / "out.mkv.videodeblock-work")
    source = shutil.copy(CLIPS / "astronaut.mpg", tmp_path)
    os.utime(source, ns=(0, *json.loads((folder / "job-1/job.json").read_text())["input"]["identity"]["modified"]))
    summary = vd.clean(source, tmp_path / "out.mkv", **job)
    assert (summary.resumed_frames, summary.frames, summary.changed_frames) == (16, 23, 23)
    after, unbroken = read(summary.output), read(vd.clean(source, **job).output)
    assert np.array_equal(after.times, unbroken.times) and after.aspect == unbroken.aspect
    assert min(psnr(*pair) for pair in zip(after.lumas, unbroken.lumas, strict=True)) > 28


def test_chunks_of_format_2_whose_graph_began_anew_in_each_are_not_used(tmp_path, clip):
    record = interrupt(clip, tmp_path / "out.mkv", 25, vf="fade=in:0:30") / "job-1/job.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 2}))
    assert vd.clean(clip, tmp_path / "out.mkv", **OPTIONS, vf="fade=in:0:30").resumed_frames == 0


@pytest.mark.parametrize(
    "change", [{"codec": "hevc"}, {"preset": "balanced"}, {"frames": "3:"}, {"side_by_side": True}, "input"]
)
def test_chunks_of_format_1_that_do_not_fit_are_not_used(tmp_path, change):
    if change == "input":  # the same pictures, so that only the checksums tell
        pixels = [frame.to_ndarray(format="rgb24") for frame in read(CLIPS / "astronaut.mpg").frames]
        change = {"source": write(tmp_path / "other.mpg", pixels, q=2, options={"g": "15"})}
    summary = vd.clean(**left_by_format_1(tmp_path) | change)
    assert summary.resumed_frames == 0 and "2 earlier chunks" in summary.notes[0]


def test_the_same_command_writes_the_same_packets_in_chunks_that_end_at_cuts(tmp_path):
    path, outputs = tmp_path / "clip.m2v", []
    scenes = pictures(300, (64, 48)), pictures(230, (64, 48), "cat")
    path.write_bytes(b"".join(write(path, scene, options={"g": "28", "bf": "0"}).read_bytes() for scene in scenes))
    for name in ("a.mkv", "b.mkv"):
        vd.clean(path, tmp_path / name, method="none", encoder_option={"x264-params": "keyint=999:scenecut=0"})
        with av.open(str(tmp_path / name)) as container:
            outputs.append([(packet.pts, packet.is_keyframe, bytes(packet)) for packet in container.demux()])
    assert outputs[0] == outputs[1]
    assert [time // 40 for time, is_key, _ in outputs[0] if is_key] == [0, 300]


def test_hevc_too_is_the_same_each_time(tmp_path):
    with file_clip(write(tmp_path / "clip.vob", pictures(60, (96, 64)), sound="mp2")) as clip:
        frames = [*clip.frames(10, 20), None]
        encoding = choose_encoding("hevc", clip.video, tuning("hevc", False, False), {"crf": "16"})
    encoders = (Encoder(encoding, 1) for _ in range(12))
    assert len({tuple(packet for frame in frames for packet in each.encode(frame)) for each in encoders}) == 1


def test_two_jobs_cannot_write_one_output(tmp_path, clip):
    results = []
    vd.clean(
        clip,
        tmp_path / "out.mkv",
        method="none",
        progress=lambda done: results or results.append(run("clean", clip, "-o", tmp_path / "out.mkv")),
    )
    assert results[0].returncode == 1 and b"another job is writing" in results[0].stderr
    assert len(read(tmp_path / "out.mkv").frames) == 90


def test_joined_h264_chunks_play_and_seek_as_one_stream(tmp_path, clip):
    vd.clean(clip, tmp_path / "out.mp4", method="none", chunk_frames=20)
    after, before = read(tmp_path / "out.mp4"), read(clip)
    errors = np.array(
        [np.abs(ours.astype(int) - theirs).mean() for ours, theirs in zip(after.lumas, before.lumas, strict=True)]
    )
    assert errors.max() < 2.5
    with av.open(str(tmp_path / "out.mp4")) as container:
        container.seek(2 * av.time_base)
        assert np.array_equal(next(container.decode(video=0)).to_ndarray(), after.frames[40].to_ndarray())


@posix_only
def test_killed_and_interrupted_processes_go_on(tmp_path):
    path, output = write(tmp_path / "clip.mpg", pictures(400), sound="mp2"), tmp_path / "out.mkv"
    vd.clean(path, tmp_path / "whole.mkv", **OPTIONS)
    command = command_after("signal.signal(signal.SIGINT, signal.SIG_DFL)")  # a background job inherits it ignored
    for chunk, stop in ((2, signal.SIGKILL), (9, signal.SIGINT), (15, signal.SIGKILL)):
        with subprocess.Popen([*command, "clean", path, "-o", output, *FLAGS], stderr=subprocess.PIPE) as process:
            while (
                process.poll() is None
                and not (tmp_path / f"out.mkv.videodeblock-work/job-1/chunk-{chunk:07}.packets").exists()
            ):
                time.sleep(0.002)
            process.send_signal(stop)
            try:
                errors = process.communicate(timeout=120)[1]
            finally:
                process.kill()
        assert not output.exists()
        assert stop == signal.SIGKILL or (process.returncode, errors.splitlines()[-1], b"Traceback" in errors) == (
            130,
            b"interrupted",
            False,
        )
    assert b"from an earlier run" in run("clean", path, "-o", output, *FLAGS).stderr
    assert_same(output, tmp_path / "whole.mkv")


@posix_only
def test_a_disk_that_fills_gives_one_line_and_loses_nothing(tmp_path, clip):
    output = tmp_path / "out.mkv"
    vd.clean(clip, tmp_path / "whole.mkv", **OPTIONS)
    limit = (tmp_path / "whole.mkv").stat().st_size // 2
    command = command_after(f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))")
    done = run("clean", clip, "-o", output, *FLAGS, command=command)
    assert (done.returncode, output.exists(), b"Traceback" in done.stderr) == (1, False, False)
    assert done.stderr.decode().splitlines()[-1] == f"error: cannot write {output}: File too large"
    assert vd.clean(clip, output, **OPTIONS).resumed_frames == 90
    assert_same(output, tmp_path / "whole.mkv")
