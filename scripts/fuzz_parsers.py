"""Feeds damaged packets to our parsers, with every array index checked. Any exception is a fault."""

import argparse
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # the cached kernels have no checks

import av
import numpy as np

from videodeblock.bitstream.jpeg import read_headers
from videodeblock.bitstream.mpeg4 import h263
from videodeblock.bitstream.mpeg4 import headers as mpeg4_headers
from videodeblock.bitstream.mpeg4 import parser as mpeg4_parser
from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import Quantization
from videodeblock.media.input.demuxer import LENIENT_TAGS

CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h263", "h263p", "flv", "mjpeg")
FORMATS = ("yuv420p", "yuv422p", "yuv444p")
RUN = 3  # packets in a case, so that a B picture may meet a damaged reference


class Seed(NamedTuple):
    codec: str
    headers: bytes
    packets: list[bytes]
    height: int
    width: int


def read_seeds(paths: list[Path]) -> list[Seed]:
    seeds = []
    for path in paths:
        with av.open(f"file:{path}", **LENIENT_TAGS) as container:
            video = container.streams.best("video")
            codec = video.codec_context.name
            if codec in CODECS and video.width:
                packets = [bytes(packet) for packet in islice(container.demux(video), 30) if packet.size]
                headers = video.codec_context.extradata or packets[0][:300]
                seeds.append(Seed(codec, headers, packets, video.height, video.width))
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


def parsed(case: Seed) -> Iterator[Quantization | None]:
    size = case.height, case.width
    if case.codec in CODECS[:2]:
        reader = HeaderReader(case.headers)
        for pictures in map(reader.read, case.packets):
            for name in {FORMATS[picture.syntax.chroma_format - 1] for picture in pictures}:
                yield parse(pictures, layout_of(name), *size).quantization
    elif case.codec == "mjpeg":
        for header in (header for packet in case.packets for header in read_headers(packet)):
            assert all(table.shape == (8, 8) and table.min() > 0 for table in header.tables or ())
    else:
        readers = {"mpeg4": mpeg4_headers.HeaderReader(case.headers).read, "flv": h263.read_sorenson}
        for picture in filter(None, map(readers.get(case.codec, h263.H263Reader().read), case.packets)):
            yield mpeg4_parser.parse(picture, *size)


def exercise(case: Seed, folder: Path, counts: Counter[str]) -> None:
    for quantization in parsed(case):
        counts["read" if quantization else "refused"] += 1
        for known in quantization.planes if quantization else ():
            assert known.table_index.max() < len(known.tables) and known.typical_step > 0


def make_case(seeds: list[Seed], rng: np.random.Generator) -> Seed:
    seed, other = (seeds[index] for index in rng.integers(len(seeds), size=2))
    first = rng.integers(len(seed.packets))
    packets = seed.packets[first : first + RUN]
    victim = rng.integers(len(packets))
    packets[victim] = damage(packets[victim], other.packets[rng.integers(len(other.packets))], rng)
    headers = damage(seed.headers, packets[0], rng) if rng.random() < 0.2 else seed.headers
    height, width = rng.integers(1, 800, 2).tolist() if rng.random() < 0.3 else (seed.height, seed.width)
    return Seed(seed.codec, headers, packets, height, width)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="MPEG-1/2/4, H.263, Sorenson and JPEG files to start from")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    seeds, deadline = read_seeds(given.files), time.monotonic() + 60 * given.minutes
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            try:
                exercise(make_case(seeds, np.random.default_rng([given.seed, counts["cases"]])), Path(folder), counts)
            except Exception as error:
                raise SystemExit(f"case {counts['cases']} of seed {given.seed}: {error!r}") from error
            counts["cases"] += 1
    print(f"{counts['cases']} cases from {len(seeds)} files, and no fault")
    print(f"{counts['read']} pictures were read, and {counts['refused']} refused")


if __name__ == "__main__":
    main()
