"""Searches for the constants of the `multiframe` method on training scenes, and prints them."""

import argparse
from dataclasses import asdict, replace
from pathlib import Path

import cv2
import numpy as np
from training.material.encoders import Coded, code_scene, encode
from training.material.scenes import HEIGHT, WIDTH, Material

from videodeblock.engine.window import Window
from videodeblock.methods.multiframe import CHROMA, LUMA, UNAVERAGED, Multiframe, Tuning

KINDS = ("mpeg1", "mpeg2", "mpeg2", "mpeg2enc", "interlaced")
LOSS_PENALTY = 4  # a frame that gets worse counts this many times


def water(rng: np.random.Generator) -> Coded:
    """Ripples, each at the speed that its length gives it. The clips have no texture that keeps changing so."""
    down, across = np.meshgrid(np.fft.fftfreq(HEIGHT), np.fft.fftfreq(WIDTH), indexing="ij")
    frequency = np.hypot(rng.uniform(1, 3) * across, down)
    spectrum = rng.normal(size=(HEIGHT, WIDTH, 2)) @ [1, 1j] / (1 + (frequency / rng.uniform(0.06, 0.18)) ** 2)
    turn = rng.uniform(0.3, 2.5) * np.sqrt(frequency) + rng.uniform(0, 6) * across
    waves = np.fft.ifft2(spectrum * (frequency > 0.01) * np.exp(1j * np.arange(15)[:, None, None] * turn)).real
    luma = 120 + waves / waves.std() * rng.uniform(5, 18) + rng.normal(size=waves.shape)
    grey = np.full((HEIGHT // 2, WIDTH // 2), 128, np.uint8)
    frames = [(plane, grey, grey) for plane in luma.clip(16, 235).round().astype(np.uint8)]
    options = {"g": 15, "bf": 2, "b": 115_000, "qmin": rng.choice([3, 8, 8]), "trellis": 1, "scplx_mask": 0.3}
    return Coded("mpeg2", frames, encode(frames, "mpeg2video", options))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True)
    parser.add_argument("--stills", type=Path, required=True)
    parser.add_argument("--scenes", type=int, default=60)
    given = parser.parse_args()
    cv2.setNumThreads(1)
    material, rng, whole = (Material.split(given.clips, given.stills)[0], np.random.default_rng(0), Multiframe())
    scenes = [code_scene(material, rng, KINDS[number % len(KINDS)]) for number in range(given.scenes)]
    cases = []
    for coded in [*scenes, *(water(rng) for _ in range(given.scenes // 5))]:
        centre = int(rng.integers(len(coded.originals)))
        window = Window.of(coded.frames(), centre)
        cases.append((window.picture, whole.trusted_neighbours(window), coded.originals[centre]))

    def score(method: Multiframe, component: int, tuning: Tuning) -> float:
        gains = []
        for picture, neighbours, original in cases:
            planes = (
                picture.planes[component],
                method.restore_plane(picture, component, picture.planes[component], neighbours, tuning),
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
