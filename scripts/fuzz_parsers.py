"""Feeds damaged packets and containers to our parsers, with every array index checked. Any exception is a fault."""

import argparse
import os
import re
import tempfile
import time
import traceback
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice, pairwise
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
from videodeblock.media.input.demuxer import MPEG_SYSTEMS, Demuxer
from videodeblock.media.input.index.picture_headers import header_reader
from videodeblock.media.input.index.streams import ProgramSurvey, StreamMap
from videodeblock.media.input.index.transport import TransportSurvey, read_renamed
from videodeblock.media.input.source import Source
from videodeblock.media.input.track import VideoTrack, choose_track

FORMATS = ("yuv420p", "yuv422p", "yuv444p")
RUN = 3  # packets in a case, so that a B picture may meet a damaged reference
HEAD_BYTES = 200_000
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Seed(NamedTuple):
    track: VideoTrack
    headers: bytes
    packets: list[bytes]
    size: tuple[int, int]
    head: bytes
    """The file's first bytes."""


def read_seed(path: Path) -> Seed:
    with closing(Source.of_files([path])) as source:
        with closing(Demuxer(source)) as demuxer:
            track = choose_track(demuxer, None, source.name)
        with closing(Demuxer(source)) as demuxer:
            packets = [*islice((bytes(each) for each in demuxer.packets() if each.stream_index == track.number), 30)]
        size = track.settings.get("height", 16), track.settings.get("width", 16)
        return Seed(track, track.settings.get("extradata", packets[0][:300]), packets, size, source.read(0, HEAD_BYTES))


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


def make_case(seeds: list[Seed], rng: np.random.Generator) -> Seed:
    seed, other = (seeds[index] for index in rng.integers(len(seeds), size=2))
    first = rng.integers(len(seed.packets))
    packets = seed.packets[first : first + RUN]
    victim = rng.integers(len(packets))
    packets[victim] = damage(packets[victim], other.packets[rng.integers(len(other.packets))], rng)
    headers = damage(seed.headers, packets[0], rng) if rng.random() < 0.2 else seed.headers
    height, width = rng.integers(1, 800, 2).tolist() if rng.random() < 0.3 else seed.size
    return seed._replace(headers=headers, packets=packets, size=(height, width))


def parsed(case: Seed) -> Iterator[Quantization | None]:
    codec = case.track.codec
    if codec in ("mpeg1video", "mpeg2video"):
        for pictures in map(HeaderReader(case.headers).read, case.packets):
            for name in {FORMATS[picture.syntax.chroma_format - 1] for picture in pictures}:
                yield parse(pictures, layout_of(name), *case.size).quantization
    elif codec == "mjpeg":
        for header in (header for packet in case.packets for header in read_headers(packet)):
            assert all(table.shape == (8, 8) and table.min() > 0 for table in header.tables or ())
    elif codec in ("mpeg4", "h263", "h263p", "flv"):
        readers = {"mpeg4": mpeg4_headers.HeaderReader(case.headers).read, "flv": h263.read_sorenson}
        for picture in filter(None, map(readers.get(codec, h263.H263Reader().read), case.packets)):
            yield mpeg4_parser.parse(picture, *case.size)


def exercise_levels(case: Seed, counts: Counter[str]) -> None:
    for quantization in parsed(case):
        counts["pictures read" if quantization else "pictures refused"] += 1
        for known in quantization.planes if quantization else ():
            assert known.table_index.max() < len(known.tables) and known.typical_step > 0


def exercise_index(case: Seed, rng: np.random.Generator, folder: Path, counts: Counter[str]) -> None:
    track = replace(case.track, settings=case.track.settings | {"extradata": case.headers})
    pictures = header_reader(track)
    for data in filter(None, case.packets):
        packet = av.Packet(data)
        packet.is_keyframe, packet.pts, packet.dts = bool(rng.integers(2)), *rng.integers(-9000, 9000, 2).tolist()
        pictures.read(packet, data)
        counts["headers read"] += 1
    if track.container not in MPEG_SYSTEMS:
        return
    data, streams = case.head + damage(with_wrong_tables(case.head, rng), case.head, rng), StreamMap()
    data = data[len(case.head) * rng.integers(2) :]  # with or without a sound start
    survey = ProgramSurvey(streams) if track.container == "mpeg" else TransportSurvey(streams, track.id)
    cuts = sorted({0, len(data), *rng.integers(len(data) + 1, size=5).tolist()})
    for start, end in pairwise(cuts):
        survey.observe(start, data[start:end])
    (folder / "stream").write_bytes(data + b"\0")
    with closing(Source.of_files([folder / "stream"])) as source:
        for start, end in pairwise(cuts):
            assert len(read_renamed(source, streams, start, end - start)) == end - start
    counts["containers surveyed"] += 1
    counts["of them with renamed PIDs"] += bool(streams.renamings)


def with_wrong_tables(stream: bytes, rng: np.random.Generator) -> bytes:
    """Changes a transport stream's programme tables, and mends their CRCs, or the survey would ignore them."""
    changed = bytearray(stream)
    for match in re.finditer(rb"G[\x40-\x5f].[\x10-\x1f]\0(?=[\0\2]\xb0([\x0d-\xb4]))", stream, re.DOTALL):
        start, end = match.end(), match.end() + match[1][0] - 1
        if end < len(stream) and rng.random() < 0.5:
            for at in rng.integers(start + 3, end, rng.integers(1, 4)):
                changed[at] = rng.integers(256)
            crc = zlib.crc32(changed[start:end].translate(MIRRORED)) ^ 0xFFFFFFFF
            changed[end : end + 4] = crc.to_bytes(4, "little").translate(MIRRORED)
    return bytes(changed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="videos to start from")
    parser.add_argument("--only", choices=("levels", "index"), help="the parsers of the evidence, or of the index")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    seeds, deadline = list(map(read_seed, given.files)), time.monotonic() + 60 * given.minutes
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            rng = np.random.default_rng([given.seed, counts["cases"]])
            case = make_case(seeds, rng)
            try:
                if given.only != "index":
                    exercise_levels(case, counts)
                if given.only != "levels":
                    exercise_index(case, rng, Path(folder), counts)
            except Exception as error:
                traceback.print_exc()
                raise SystemExit(f"case {counts['cases']} of seed {given.seed}: {error!r}") from error
            counts["cases"] += 1
    print("no fault in", ", ".join(f"{count} {name}" for name, count in sorted(counts.items())))


if __name__ == "__main__":
    main()
