"""Counts the clips whose scan `--deinterlace auto` mistakes, with true flags and with false ones. Needs FFmpeg."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measuring.cases import Planes, encode, read_planes, weave
from measuring.processes import print_table

import videodeblock as vd

CODING = "-c:v mpeg2video -q:v 4 -g 15 -bf 2 {} -f mpegts"
FLAGS = {"progressive": "", "top first": "-flags +ildct+ilme -top 1", "bottom first": "-flags +ildct+ilme -top 0"}
_FRAMES, _GRAIN = 32, 4


def with_grain(frames: list[Planes]) -> list[Planes]:
    rng = np.random.default_rng(0)
    return [(np.uint8(rng.normal(luma, _GRAIN).clip(0, 255)), *chroma) for luma, *chroma in frames]


def is_left_alone(clip: vd.Clip) -> bool:
    shown = clip.deinterlace()
    return len(shown) == len(clip) and all(np.array_equal(a.planes[0], b.planes[0]) for a, b in zip(shown, clip))


def is_bobbed_from_the_top(clip: vd.Clip) -> bool:
    """Frames that were not restored keep their coded lines."""
    shown, middle = clip.deinterlace(), len(clip) // 2
    return len(shown) == 2 * len(clip) and np.array_equal(shown[2 * middle].planes[0][::2], clip[middle].planes[0][::2])


def mistakes(path: Path, folder: Path) -> dict[tuple[str, str], bool]:
    """By the scan and the flag."""
    frames, found = read_planes(path)[:_FRAMES], {}
    for scan, coded, flags, is_right in (
        ("Progressive", frames, ("progressive", "top first"), is_left_alone),
        ("Progressive, with grain", with_grain(frames), ("top first",), is_left_alone),
        ("Video, top first", weave(frames, list(range(len(frames)))), FLAGS, is_bobbed_from_the_top),
    ):
        for flag in flags:
            with vd.open(encode(coded, CODING.format(FLAGS[flag]), folder / f"{path.stem}-{len(found)}.ts")) as clip:
                found[scan, flag] = not is_right(clip)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="uncompressed, progressive, 4:2:0")
    clips = parser.parse_args().clips
    with tempfile.TemporaryDirectory() as folder:
        found = [mistakes(clip, Path(folder)) for clip in clips]
    wrong = {case: [clip.stem for clip, own in zip(clips, found) if own[case]] for case in found[0]}
    rows = [[*case, f"{len(names)} of {len(clips)}", " ".join(names)] for case, names in wrong.items()]
    print_table(["Scan", "Flag", "Mistaken", "Clips"], rows)


if __name__ == "__main__":
    main()
