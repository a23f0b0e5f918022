"""Feeds damaged packets to our parsers, with every array index checked. Any exception is a fault."""

import argparse
import os
import tempfile
import time
from itertools import islice
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # the cached kernels have no checks

import av
import numpy as np

from videodeblock.bitstream.exported import mpeg4_matrices
from videodeblock.bitstream.jpeg import read_tables
from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.layout import layout_of
from videodeblock.media.input.demuxer import LENIENT_TAGS

CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "mjpeg")
FORMATS = ("yuv420p", "yuv422p", "yuv444p")


def read_seeds(paths: list[Path]) -> list[tuple[bytes, bytes, int, int]]:
    """Extradata, a packet, and the picture's size."""
    seeds = []
    for path in paths:
        with av.open(f"file:{path}", **LENIENT_TAGS) as container:
            video = container.streams.best("video")
            if video.codec_context.name in CODECS and video.width:
                packets = islice(container.demux(video), 30 if video.codec_context.name in CODECS[:2] else 2)
                seeds += [
                    (video.codec_context.extradata or b"", bytes(packet), video.height, video.width)
                    for packet in packets
                    if packet.size
                ]
    return seeds


def damage(data: bytes, other: bytes, rng: np.random.Generator) -> bytes:
    changed = bytearray(data)
    for _ in range(rng.choice([1, 3, 10, 100])):
        at = int(rng.integers(min(len(changed), rng.choice([40, 300, len(changed)])) + 1))  # headers get their share
        length = int(rng.integers(1, 40))
        patches = (
            rng.bytes(1),
            rng.bytes(length),
            bytes(length),
            b"\xff" * length,
            b"\x00\x00\x01" + rng.bytes(1),
            other[at : at + 50 * length],
        )
        patch = patches[rng.integers(len(patches))]
        changed[at : at + rng.choice([len(patch), len(patch), 0, 2 * length])] = patch
    return bytes(changed[: rng.integers(len(changed) + 1)] if rng.random() < 0.2 else changed)


def exercise(extradata: bytes, packet: bytes, height: int, width: int, folder: Path) -> None:
    pictures = HeaderReader(extradata).read(packet)
    for name in {FORMATS[picture.syntax.chroma_format - 1] for picture in pictures}:
        quantization = parse(pictures, layout_of(name), height, width).quantization
        for known in quantization.planes if quantization else ():
            assert known.table_index.max() < len(known.tables) and known.typical_step > 0
    for table in [
        *(read_tables(packet) or ()),
        *(mpeg4_matrices(packet, None) or ()),
        *(mpeg4_matrices(extradata, None) or ()),
    ]:
        assert table.shape == (8, 8) and table.min() > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="MPEG-1, MPEG-2, MPEG-4 and JPEG files to start from")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    seeds, deadline, count = read_seeds(given.files), time.monotonic() + 60 * given.minutes, 0
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            rng = np.random.default_rng([given.seed, count])
            (extradata, packet, height, width), other = (seeds[index] for index in rng.integers(len(seeds), size=2))
            if rng.random() < 0.3:
                height, width = rng.integers(1, 800, 2).tolist()
            try:
                exercise(
                    damage(extradata, packet, rng) if rng.random() < 0.2 else extradata,
                    damage(packet, other[1], rng),
                    height,
                    width,
                    Path(folder),
                )
            except Exception as error:
                raise SystemExit(f"case {count} of seed {given.seed}: {error!r}") from error
            count += 1
    print(f"{count} cases from {len(seeds)} packets, and no fault")


if __name__ == "__main__":
    main()
