import multiprocessing
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from media_files import COMMAND, file_clip, pictures, read, write

import videodeblock as vd
from videodeblock.transcode.executors.processes import useful_processes

OPTIONS = {"preset": "fast", "codec": "ffv1", "chunk_frames": 13}


@pytest.fixture
def clip(tmp_path):
    return write(tmp_path / "clip.vob", pictures(80, (64, 48)), sound="mp2")


def test_many_threads_are_shared_out_and_give_the_same_file(tmp_path, clip):
    counts = []

    def count(_):
        counts.append(len(multiprocessing.active_children()))

    vd.clean(clip, tmp_path / "one.mkv", threads=16, progress=count, **OPTIONS)
    assert max(counts) == 0
    vd.clean(clip, tmp_path / "two.mkv", threads=16, processes=" Auto", progress=count, **OPTIONS)
    assert max(counts) == 2 and not multiprocessing.active_children()
    one, two = read(tmp_path / "one.mkv"), read(tmp_path / "two.mkv")
    assert one.pixels == two.pixels and np.array_equal(one.times, two.times) and one.packets == two.packets


@pytest.mark.parametrize(
    ("gop", "chunks", "threads", "expected"),
    [(12, 7, 8, 1), (12, 7, 9, 2), (12, 7, 64, 3), (12, 3, 64, 1), (700, 7, 64, 1)],
)
def test_auto_takes_only_those_that_are_of_use(tmp_path, gop, chunks, threads, expected):
    options = {"g": str(gop), "sc_threshold": "0", "preset": "ultrafast"}
    with file_clip(write(tmp_path / "clip.mp4", pictures(700, (32, 32)), "libx264", options=options)) as clip:
        assert len(clip) == 700
        assert useful_processes(clip, [range(100 * n, 100 * n + 100) for n in range(chunks)], threads) == expected


def test_a_size_is_met(tmp_path):
    summary = vd.clean(
        write(tmp_path / "clip.mpg", pictures(120), q=4), method="none", size="0.8x", processes=2, chunk_frames=15
    )
    assert 0.74 < summary.output_bytes / summary.input_bytes <= 0.8


def test_a_lost_process_ends_the_job_and_its_chunks_are_kept(tmp_path, clip):
    def kill(progress):
        for child in multiprocessing.active_children() if progress.frames else ():
            child.kill()

    options = {"method": "none", "codec": "ffv1", "chunk_frames": 5}
    with pytest.raises(vd.VideoDeblockError, match="a worker process ended"):
        vd.clean(clip, processes=2, progress=kill, **options)
    assert vd.clean(clip, **options).resumed_frames >= 5


def test_a_workers_error_is_the_jobs(tmp_path, clip):
    (tmp_path / "own.py").write_text("def restore(window, estimate):\n    return ()\n")
    with pytest.raises(vd.VideoDeblockError, match="must return finite planes"):
        vd.clean(clip, method=f"{tmp_path / 'own.py'}:restore", processes=2, chunk_frames=13)
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGTERM"])
def test_busy_workers_end_with_the_job(tmp_path, clip, stop):
    busy = tmp_path / "busy"
    (tmp_path / "own.py").write_text(
        f"import time\ndef restore(*_):\n    open({str(busy)!r}, 'w')\n    time.sleep(600)\n"
    )
    flags = ["--method", f"{tmp_path / 'own.py'}:restore", "--processes", "2", "--chunk-frames", "13"]
    with subprocess.Popen([*COMMAND, "clean", clip, *flags], stderr=subprocess.PIPE) as job:
        while job.poll() is None and not busy.exists():
            time.sleep(0.05)
        workers = psutil.Process(job.pid).children()
        job.send_signal(getattr(signal, stop))
        errors = job.communicate(timeout=60)[1]  # the workers hold the pipe for as long as they live
    assert len(workers) >= 2 and b"Traceback" not in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"processes": 0}, "auto or a number"),
        ({"processes": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"processes": 2, "transform": lambda frame: frame}, "other processes"),
        ({"processes": 2, "output": "out.y4m"}, "--processes"),
    ],
)
def test_what_they_cannot_do_is_refused(tmp_path, monkeypatch, clip, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(vd.UsageError, match=message):
        vd.clean(clip, **options)
