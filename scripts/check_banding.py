"""Measures banding with libvmaf's CAMBI on a dark, grainy gradient beside a busy picture. Needs FFmpeg."""

import argparse
import gc
import json
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import av
import cv2
import numpy as np
from av.filter import Graph

import videodeblock as vd

SCENE = (
    "nullsrc=s=720x288:r=25,format=yuv420p,geq=lum='18+X/40+Y/30':cb=128:cr=128,noise=c0s=3:c0f=t[sky];"
    "[0]scale=720:192,format=yuv420p[ground];[sky][ground]vstack=shortest=1"
)
JOBS = {
    "with no options": {},
    "--profile library": {"profile": "library"},
    "FFV1 at 10 bits": {"codec": "ffv1", "pix_fmt": "yuv420p10le"},
    "--codec h264, at 8 bits": {"codec": "h264"},
}


def cambi(path: Path) -> float:
    """0 is no banding, and about 5 is where it begins to annoy."""
    graph, log = Graph(), path.with_suffix(".json")
    with av.open(str(path)) as container:
        source, split = graph.add_buffer(template=container.streams.video[0]), graph.add("split")
        scorer = graph.add("libvmaf", log_fmt="json", log_path=str(log), feature="name=cambi")
        source.link_to(split)
        for pad in range(2):
            split.link_to(scorer, pad, pad)
        scorer.link_to(graph.add("buffersink"))
        graph.configure()
        for frame in [*list(container.decode(video=0))[2::4], None]:
            graph.push(frame)
            with suppress(av.BlockingIOError, av.EOFError):
                while True:
                    graph.pull()
    del graph, source, split, scorer  # the log is written when the graph is freed
    gc.collect()
    return json.loads(log.read_text())["pooled_metrics"]["cambi"]["mean"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="a PNG of each sky, at eight times the contrast")
    picture, clip = parser.parse_args().picture, Path(__file__).parent.parent / "clips" / "astronaut.mkv"
    with tempfile.TemporaryDirectory() as folder:
        files = {"original": Path(folder, "original.mkv"), "MPEG-2 at quantizer 3": Path(folder, "source.mpg")}
        original, source = files.values()
        ffmpeg = ["ffmpeg", "-v", "error", "-i"]
        subprocess.run([*ffmpeg, clip, "-filter_complex", SCENE, "-c:v", "ffv1", original], check=True)
        subprocess.run(
            [*ffmpeg, original, "-c:v", "mpeg2video", "-q:v", "3", "-g", "15", "-bf", "2", source], check=True
        )
        for number, (name, options) in enumerate(JOBS.items()):
            files[name] = Path(vd.clean(source, Path(folder, f"{number}.mkv"), **options).output)
        for name, path in files.items():
            print(f"{name}: {cambi(path):.2f}")
        if picture:
            skies = [next(vd.decode(path, frames="13:")).planes[0][100:200] for path in files.values()]
            cv2.imwrite(str(picture), (8 * (np.vstack(skies).astype(int) - 16)).clip(0, 255).astype(np.uint8))


if __name__ == "__main__":
    main()
