"""VMAF, by the libvmaf in PyAV's FFmpeg."""

import gc
import json
import tempfile
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.filter import Graph

from videodeblock.media.pixels import plane_views

SMALLEST_SIDE = 33  # libvmaf crashes on less


class Vmaf:
    """Scores pairs of luma planes, which are on the 8-bit scale."""

    def __init__(self, height: int, width: int, threads: int) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "vmaf.json"
        self._graph = graph = Graph()
        self._inputs = [
            graph.add_buffer(width=width, height=height, format=av.VideoFormat("yuv420p"), time_base=Fraction(1, 25))
            for _ in range(2)
        ]
        scorer = graph.add("libvmaf", log_fmt="json", log_path=str(self._log), n_threads=str(threads))
        for pad, source in enumerate(self._inputs):
            source.link_to(scorer, 0, pad)
        scorer.link_to(graph.add("buffersink"))
        graph.configure()
        self._count = 0

    @staticmethod
    def takes(height: int, width: int) -> bool:
        return min(height, width) >= SMALLEST_SIDE and "libvmaf" in av.filter.filters_available

    def add(self, luma: np.ndarray, reference: np.ndarray) -> None:
        for source, plane in zip(self._inputs, (luma, reference)):
            picture = av.VideoFrame(plane.shape[1], plane.shape[0], "yuv420p")
            views = plane_views(picture)
            views[0][:], views[1][:], views[2][:] = np.rint(plane).clip(0, 255), 128, 128
            picture.pts, picture.time_base = self._count, Fraction(1, 25)
            source.push(picture)
        self._count += 1
        self._drain()

    def finish(self) -> list[float]:
        """Each frame's score."""
        for pad in range(2):
            self._inputs[pad].push(None)
        self._drain()
        del self._graph, self._inputs  # the log is written when the graph is freed
        gc.collect()
        with self._folder:
            return [frame["metrics"]["vmaf"] for frame in json.loads(self._log.read_text())["frames"]]

    def _drain(self) -> None:
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                self._graph.pull()
