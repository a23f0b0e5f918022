"""Measures indexing and random access on a two-hour DVD-like file. Needs FFmpeg, Linux and an idle machine."""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import videodeblock as vd


def make_film(clip: Path, path: Path) -> None:
    """Twenty seconds at 5 Mbit/s with sound, repeated on one clock."""
    part, ffmpeg = path.with_stem("part"), ["ffmpeg", "-v", "error", "-y"]
    encoding = "-t 20 -s 720x480 -r 30000/1001 -c:v mpeg2video -b:v 5M -maxrate 9M -bufsize 1835k -g 15 -bf 2 -c:a ac3"
    sources = ["-stream_loop", "-1", "-i", str(clip), "-f", "lavfi", "-i", "sine=r=48000"]
    subprocess.run([*ffmpeg, *sources, *encoding.split(), "-f", "matroska", part], check=True)
    subprocess.run([*ffmpeg, "-stream_loop", "359", "-i", part, "-c", "copy", "-f", "dvd", path], check=True)


def in_own_process(code: str) -> tuple[float, int, int]:
    """Seconds, peak bytes of memory, and bytes read."""
    report = "; print(open('/proc/self/status').read(), open('/proc/self/io').read())"
    started = time.perf_counter()
    text = subprocess.check_output([sys.executable, "-c", f"import videodeblock as vd; {code}{report}"], text=True)
    peak, read = (int(re.findall(rf"{name}:\s*(\d+)", text)[0]) for name in ("VmHWM", "rchar"))
    return time.perf_counter() - started, 1024 * peak, read


def seconds(action: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", type=Path, required=True, help="any uncompressed clip")
    parser.add_argument("--film", type=Path, required=True, help="the long file, which is made if it is not there")
    given = parser.parse_args()
    if not given.film.exists():
        make_film(given.clip, given.film)
    size, name = given.film.stat().st_size, str(given.film)
    with given.film.open("rb") as file:
        while file.read(1 << 24):  # warms the disk cache
            pass
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        excerpt = f"vd.clean({name!r}, {folder + '/out.mkv'!r}, start='10:00', duration=2, preset='fast')"
        taken, _, read = in_own_process(excerpt)
        print(f"2 s from 10:00, with no index: {taken:.1f} s, reading {read / size:.0%} of the file's size")
        taken, peak, _ = in_own_process(f"len(vd.open({name!r}))")
        print(f"Indexing {size / 1e9:.1f} GB: {size / taken / 1e6:.0f} MB a second, in {peak / 1e6:.0f} MB")
        print(f"The same from the cache: {in_own_process(f'len(vd.open({name!r}))')[0]:.2f} s")
        with vd.open(name) as clip:
            restored = clip.restore(preset="fast")
            restored[0]  # loads the kernels and the model
            for label, each in (("decoded", clip), ("restored", restored)):
                places = np.random.default_rng(len(label)).integers(len(clip), size=40)
                times = [seconds(each.__getitem__, place) for place in places]
                print(f"Any {label} frame: {statistics.median(times):.3f} s, at most {max(times):.3f}")
            stepping = seconds(lambda: [restored[number].index for number in range(5000, 5200)])
            running = seconds(lambda: [frame.index for frame in restored[9000:9200]])
            print(f"A frame by stepping: {5 * stepping:.1f} ms, and in a run: {5 * running:.1f} ms")


if __name__ == "__main__":
    main()
