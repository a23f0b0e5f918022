import socket
from contextlib import closing
from pathlib import Path

import distributed
import numpy as np
import pytest
from dask_cluster import Cluster
from media_files import pictures, read, woven, write

import videodeblock as vd

OPTIONS = {"preset": "fast", "codec": "ffv1"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        started.add_worker()
        yield started


def wait_for_workers(cluster, count):
    with distributed.Client(cluster.address) as client:
        client.wait_for_workers(count, timeout=60)


@pytest.mark.parametrize(
    ("name", "settings", "options"),
    [
        ("clip.vob", {}, {"frames": "11:70"}),
        ("clip.mp4", {"codec": "libx264", "options": {"g": "12", "crf": "30"}}, {}),
        ("clip.avi", {"codec": "msmpeg4"}, {}),
        ("clip.ts", {"fields": "bff"}, {"deinterlace": "film"}),
        ("clip.ts", {"fields": "tff"}, {"deinterlace": "auto", "crop": "4:0:2:0", "vf": "tmix"}),
    ],
)
def test_workers_give_the_same_file_without_seeing_the_input(tmp_path, monkeypatch, cluster, name, settings, options):
    monkeypatch.chdir(tmp_path)  # the workers run elsewhere, so this relative name means nothing to them
    frames = woven(pictures(160, (64, 48)), range(160)) if "fields" in settings else pictures(80, (64, 48))
    path = write(Path(name), frames, sound="mp2", **settings)
    vd.clean(path, "here.mkv", **OPTIONS, **options)
    monkeypatch.setattr(
        "videodeblock.transcode.executors.executor.Executor._encode_here",
        lambda *_: pytest.fail("a chunk came back undone"),
    )
    vd.clean(path, "there.mkv", scheduler=cluster.address, chunk_frames=13, **OPTIONS, **options)
    here, there = read("here.mkv"), read("there.mkv")
    assert there.pixels == here.pixels and np.array_equal(there.times, here.times) and there.packets == here.packets


def test_a_size_is_met(tmp_path, cluster):
    path = write(tmp_path / "clip.mpg", pictures(100), q=4)
    summary = vd.clean(path, method="none", size="0.8x", scheduler=cluster.address, chunk_frames=40)
    assert 0.72 < summary.output_bytes / summary.input_bytes <= 0.8


def test_a_job_says_that_it_waits_for_a_worker(tmp_path):
    def stop(message):
        raise KeyError(message)

    with closing(Cluster(tmp_path)) as empty, pytest.raises(KeyError, match="for a worker to join"):
        vd.clean(write(tmp_path / "clip.mpg"), scheduler=empty.address, warn=stop)


def test_a_lost_worker_costs_only_its_chunks(tmp_path, cluster):
    path, doomed = write(tmp_path / "clip.mpg", pictures(200)), cluster.add_worker()
    wait_for_workers(cluster, 2)
    vd.clean(path, tmp_path / "here.mkv", **OPTIONS)
    vd.clean(
        path,
        tmp_path / "there.mkv",
        scheduler=cluster.address,
        chunk_frames=10,
        progress=lambda done: done.frames >= 100 and doomed.kill(),
        **OPTIONS,
    )
    assert doomed.wait(10) != 0
    assert read(tmp_path / "there.mkv").pixels == read(tmp_path / "here.mkv").pixels


def test_a_worker_of_another_version_is_refused(tmp_path):
    (tmp_path / "older.py").write_text("import videodeblock.version\nvideodeblock.version.__version__ = '0.0.1'\n")
    with closing(Cluster(tmp_path)) as other:
        other.add_worker("--preload", tmp_path / "older.py")
        with pytest.raises(vd.VideoDeblockError, match=r"refusing tcp://127\.0\.0\.1"):
            vd.clean(write(tmp_path / "clip.mpg"), scheduler=other.address)


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(vd.VideoDeblockError, match="cannot reach a Dask scheduler"):
            vd.clean(write(tmp_path / "clip.mpg"), scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
