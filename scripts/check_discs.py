"""Compares what we read of DVDs with lsdvd, then feeds damaged copies of their IFO files to our parser."""

import argparse
import ast
import random
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from videodeblock.media.input.dvd import Disc, ifo, read_disc

_FRAME = 1 / 25  # lsdvd rounds each cell to a millisecond


def differences(disc: Disc) -> Iterator[str]:
    said = subprocess.run(["lsdvd", "-x", "-Oy", disc.path], capture_output=True, check=True).stdout.decode("latin-1")
    listed = ast.literal_eval(said.partition("lsdvd = ")[2])["track"]
    if len(listed) != len(disc.titles):
        yield f"{len(disc.titles)} titles, not {len(listed)}"
    for title, theirs in zip(disc.titles, listed):
        ends = (*title.chapters[1:], title.seconds)
        times = [title.seconds, *(end - start for start, end in zip(title.chapters, ends))]
        their_times = [theirs["length"], *(chapter["length"] for chapter in theirs["chapter"])]
        if len(times) != len(their_times) or any(abs(a - b) > _FRAME / 2 for a, b in zip(times, their_times)):
            yield f"title {title.number}: times {times}, not {their_times}"
        pairs = {
            "number": (title.number, theirs["ix"]),
            "title set": (title.title_set, theirs["vts"]),
            "size": ((title.width, title.height), (theirs["width"], theirs["height"])),
            "aspect": (str(title.aspect), theirs["aspect"]),
            "rate": (round(float(title.rate), 2), theirs["fps"]),
            "angles": (title.angles, theirs["angles"]),
            "cells": (len(title.cells), len(theirs["cell"])),
            "sound": (
                [(track.language or "xx", track.channels, hex(track.id)) for track in title.audio],
                [(track["langcode"], track["channels"], track["streamid"]) for track in theirs["audio"]],
            ),
            "subtitles": (
                [track.language or "xx" for track in title.subtitles],
                [each["langcode"] for each in theirs["subp"]],
            ),
        }
        yield from (f"title {title.number}: {what} {a}, not {b}" for what, (a, b) in pairs.items() if a != b)


def damage(data: bytes, rng: random.Random) -> bytes:
    changed = bytearray(data)
    for _ in range(rng.choice([1, 3, 10, 100])):
        at = rng.randrange(min(len(data), rng.choice([0x300, len(data)])))
        if rng.random() < 0.5:  # the head of a table
            at = at // 2048 * 2048 + at % 300
        patch = rng.choice([rng.randbytes(1), rng.randbytes(8), b"\xff" * 4, bytes(4), bytes(2048)])
        changed[at : at + len(patch)] = patch
    return bytes(changed[: rng.randrange(len(data))] if rng.random() < 0.1 else changed)


def exercise(data: bytes) -> int:
    """Returns how many titles are still read. Any error but `Damaged` is a fault."""
    read = 0
    for parser in (ifo.read_areas, ifo.read_title_table):
        with suppress(ifo.Damaged):
            parser(data)
    with suppress(ifo.Damaged):
        for number in range(ifo.count_titles(data)):
            with suppress(ifo.Damaged):
                title = ifo.read_title(data, number + 1)
                assert all(title.cells[index].start < title.cells[index].stop for index in title.chapter_cells)
                read += 1
    return read


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("discs", type=Path, nargs="+", help="folders and images")
    parser.add_argument("--cases", type=int, default=100_000, help="damaged copies of the folders' IFO files")
    given = parser.parse_args()
    discs = [read_disc(path) for path in given.discs]
    faults = [f"{disc.path}: {difference}" for disc in discs for difference in differences(disc)]
    print(*faults, f"{sum(len(disc.titles) for disc in discs)} titles, {len(faults)} differences from lsdvd", sep="\n")
    seeds = [path.read_bytes() for disc in discs for path in disc.files if path.suffix.upper() == ".IFO"]
    read, slowest = 0, 0.0
    for case in range(given.cases if seeds else 0):
        rng, started = random.Random(case), time.process_time()
        try:
            read += exercise(damage(rng.choice(seeds), rng)) > 0
        except Exception as error:
            raise SystemExit(f"case {case}: {error!r}") from error
        slowest = max(slowest, time.process_time() - started)
    if seeds:
        print(f"{given.cases} damaged files and no fault; {read} still gave a title; the slowest took {slowest:.3f} s")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
