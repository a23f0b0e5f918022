"""Checks resume and clusters on real processes, and measures what they cost. Needs FFmpeg and an idle machine."""

import argparse
import hashlib
import random
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import distributed
import numpy as np
from measuring.cases import film
from measuring.processes import VIDEODEBLOCK, measure

import videodeblock as vd
from videodeblock.evaluate.metrics import psnr

sys.path.append(str(Path(__file__).parent.parent / "tests" / "transcode"))
from dask_cluster import Cluster


def hashes(path: Path) -> list[str]:
    return [hashlib.sha1(b"".join(plane.tobytes() for plane in frame.planes)).hexdigest() for frame in vd.decode(path)]


def clean(stream: Path, output: Path, *options: object) -> list[str]:
    return [*VIDEODEBLOCK, "clean", *map(str, (stream, "-o", output, "--overwrite", *options))]


def chunks_of(output: Path) -> int:
    return len(list(output.parent.glob(f"{output.name}.*/job-*/chunk-*.json")))


def require(holds: bool, claim: str) -> None:
    if not holds:
        raise SystemExit(f"not true: {claim}")


def add_workers(cluster: Cluster, count: int) -> subprocess.Popen:
    with distributed.Client(cluster.address) as client:
        worker = cluster.add_worker()
        client.wait_for_workers(count, timeout=60)
    return worker


def same_frames(clip: Path, folder: Path) -> None:
    stream, options = film(clip, (352, 288), 1200, folder), ("--codec", "ffv1", "--chunk-frames", 25)
    measure(*clean(stream, folder / "whole.mkv", "--codec", "ffv1"))
    rng, killed, kept = random.Random(0), folder / "killed.mkv", [0]
    for _ in range(10):
        with subprocess.Popen(clean(stream, killed, *options), stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and chunks_of(killed) == kept[-1]:  # past the start, however slow that is
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 1))
            require(process.poll() is None, "the job is still running when it is killed")
            process.kill()
        kept.append(chunks_of(killed))
    measure(*clean(stream, killed, *options))
    with closing(Cluster(folder)) as cluster:
        doomed, _ = add_workers(cluster, 1), add_workers(cluster, 2)
        vd.clean(
            stream,
            folder / "cluster.mkv",
            codec="ffv1",
            chunk_frames=100,
            scheduler=cluster.address,
            progress=lambda done: done.frames >= 600 and doomed.kill(),
        )
    whole = hashes(folder / "whole.mkv")
    require(hashes(killed) == whole, "a killed job gives the same frames")
    require(hashes(folder / "cluster.mkv") == whole, "a cluster that lost a worker gives the same frames")
    print(f"the same frames after kills with {kept[1:]} chunks kept, and from a cluster that lost a worker")


def joins(clip: Path, folder: Path) -> None:
    stream, length = film(clip, (352, 288), 600, folder), 100
    restored = [frame.planes[0] for frame in vd.restore(stream)]
    near = [index for join in range(length, len(restored), length) for index in range(join - 5, join + 5)]
    for count in (len(restored), length):
        vd.clean(stream, folder / "out.mkv", codec="h264", chunk_frames=count, overwrite=True)
        scores = np.array([psnr(frame.planes[0], restored[frame.index]) for frame in vd.decode(folder / "out.mkv")])
        print(f"H.264 in chunks of {count}: {scores.mean():.2f} dB; {scores[near].mean():.2f} about each 100th frame")


def memory(clip: Path, folder: Path) -> None:
    for count in (3000, 30000):
        cost = measure(*clean(film(clip, (176, 144), count, folder), folder / "out.mkv", "--preset", "fast"))
        print(f"{count} frames of 176×144, fast: {cost.megabytes:.0f} MB, {1000 * cost.seconds / count:.2f} ms a frame")


def memory_multiframe(clip: Path, folder: Path) -> None:
    for count in (300, 3000):
        cost = measure(
            *VIDEODEBLOCK, "clean", film(clip, (720, 576), count, folder), "-o", "-", "--method", "multiframe"
        )
        print(f"{count} frames of 720×576, multiframe: {cost.megabytes:.0f} MB")


def costs(clip: Path, folder: Path) -> None:
    stream, output = film(clip, (720, 480), 600, folder), folder / "out.mkv"
    one, several = (measure(*clean(stream, output, "--chunk-frames", count)).seconds for count in (600, 100))
    print(f"600 frames of 720×480 in one chunk: {one:.1f} s; in six: {several:.1f} s")
    with closing(Cluster(folder)) as cluster:
        for count in (1, 2):
            add_workers(cluster, count)
            vd.clean(
                stream, output, overwrite=True, frames="0:24", chunk_frames=2, scheduler=cluster.address
            )  # loads the kernels
            started, working = time.perf_counter(), time.process_time()
            vd.clean(stream, output, overwrite=True, chunk_frames=100, scheduler=cluster.address)
            print(
                f"{count} one-thread workers: {time.perf_counter() - started:.1f} s; coordinator: "
                f"{(time.process_time() - working) / 6:.3f} s of CPU a chunk of 100"
            )


def main() -> None:
    parts = {part.__name__: part for part in (same_frames, joins, memory, memory_multiframe, costs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", type=Path, required=True, help="an uncompressed clip")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    for name in given.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](given.clip, Path(folder))


if __name__ == "__main__":
    main()
