"""Measures how much of a clip's added grain `--grain auto` brings back, under MPEG-2 at quantizer 3. Needs FFmpeg."""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np
from measuring.cases import Planes, encode, read_planes
from measuring.processes import print_table

import videodeblock as vd

STRENGTHS = 2, 3, 4
CODING = "-c:v mpeg2video -q:v 3 -g 15 -bf 2 -f mpeg"
_FLATTEST = 20  # percent of the pixels


def lumas(frames: list[Planes]) -> np.ndarray:
    return np.array([planes[0] for planes in frames], np.float32)


def fine_power(video: np.ndarray, box: int = 1) -> np.ndarray:
    return np.array([cv2.blur(np.square(luma - cv2.blur(luma, (3, 3))), (box, box)) for luma in video])


def measure(clip: Path, strength: float, preset: str, folder: Path) -> list[float]:
    """In levels, the fine texture of flat areas: original, decoded, cleaned and with grain. Then the grain added."""
    frames, rng = read_planes(clip), np.random.default_rng(0)
    clean = lumas(frames)
    busyness = np.where(clean > 24, fine_power(clean, 9), np.inf)  # black is meant to get no grain
    flat = busyness <= np.percentile(busyness[np.isfinite(busyness)], _FLATTEST)
    grainy = np.rint(clean + rng.normal(0, strength, clean.shape)).clip(0, 255)
    coded = [(luma.astype(np.uint8), *planes[1:]) for luma, planes in zip(grainy, frames)]
    paths = [encode(coded, CODING, folder / "source.mpg"), folder / "cleaned.y4m", folder / "grainy.y4m"]
    for path, grain in zip(paths[1:], (None, "auto")):
        vd.clean(paths[0], path, preset=preset, grain=grain, overwrite=True)
    decoded, cleaned, regrained = (lumas(read_planes(path)) for path in paths)
    textures = [np.sqrt(fine_power(video)[flat].mean()) for video in (grainy, decoded, cleaned, regrained)]
    return [*textures, np.sqrt(np.square(regrained - cleaned).mean())]


def spread(values: np.ndarray) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="uncompressed, 4:2:0")
    parser.add_argument("--preset", default="balanced")
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for strength in STRENGTHS:
            found = np.array([measure(clip, strength, given.preset, Path(folder)) for clip in given.clips])
            rows.append([str(strength), *map(spread, found.T[1:4] / found.T[0])])
        print_table(["Grain", "Decoded", "Cleaned", "With `--grain auto`"], rows)
        plain = {clip.stem: measure(clip, 0, given.preset, Path(folder)) for clip in given.clips}
    rows = [[name, f"{found[0]:.2f}", f"{found[-1]:.2f}"] for name, found in plain.items()]
    print_table(["Clip", "Its own fine texture", "Levels added"], rows)


if __name__ == "__main__":
    main()
