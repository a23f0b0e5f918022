"""Searches for the constants of the `multiframe` method on training scenes, and prints them."""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import cv2
import numpy as np
from training.encoders import code_scene
from training.scenes import Material

from videodeblock.engine.window import Window
from videodeblock.methods.multiframe import CHROMA, LUMA, UNAVERAGED, Multiframe, Tuning

KINDS = ("mpeg1", "mpeg2", "mpeg2", "mpeg2enc", "interlaced")
LOSS_PENALTY = 4  # a frame that gets worse counts this many times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True)
    parser.add_argument("--stills", type=Path, required=True)
    parser.add_argument("--scenes", type=int, default=60)
    given = parser.parse_args()
    cv2.setNumThreads(1)
    material, rng, whole = (Material.split(given.clips, given.stills)[0], np.random.default_rng(0), Multiframe())
    cases = []
    for number in range(given.scenes):
        coded = code_scene(material, rng, KINDS[number % len(KINDS)])
        centre = int(rng.integers(len(coded.originals)))
        window = Window.of(coded.frames(), centre)
        cases.append((window.picture, whole.trusted_neighbours(window), coded.originals[centre]))

    def score(method: Multiframe, component: int, tuning: Tuning) -> float:
        gains = []
        for picture, alignments, original in cases:
            planes = (
                picture.planes[component],
                method.restore_plane(picture, component, picture.planes[component], alignments, tuning),
            )
            before, after = (np.square(plane - original[component]).mean() + 0.3 for plane in planes)
            gains.append(10 * np.log10(before / after))
        return float(np.mean([LOSS_PENALTY * gain if gain < 0 and method is whole else gain for gain in gains]))

    sets_alone = Multiframe(average=False, prior=False, own=False)
    for method, component, tuning in ((whole, 0, LUMA), (whole, 1, CHROMA), (sets_alone, 0, UNAVERAGED)):
        best = score(method, component, tuning)
        for factor in (1.6, 1.4, 1.25, 1.12):
            for name in asdict(tuning):
                for change in (factor, 1 / factor):
                    trial = replace(tuning, **{name: round(getattr(tuning, name) * change, 3)})
                    if (found := score(method, component, trial)) > best + 0.0005:
                        best, tuning = found, trial
                        break
        print(f"{best:+.3f} dB: {tuning}", flush=True)


if __name__ == "__main__":
    main()
