"""Fits the regression that estimates the strength of compression from a frame's pixels."""

import argparse
from pathlib import Path

import numpy as np
import torch
from training.encoders import decode, encode, to_420
from training.scenes import Material, make_scene

from videodeblock.analysis.estimate import KIND, LAYERS
from videodeblock.analysis.statistics import coefficient_statistics
from videodeblock.core.stored import save_arrays

KINDS = ("clean", "clean", "mpeg2video", "mpeg2video", "mpeg4", "mjpeg", "libx264", "libx265", "libvpx-vp9")
STEP_PER_ERROR = 4.0  # loop filters hide much of a step, so those codecs are rated by their rms error


def examples(material: Material, rng: np.random.Generator) -> list[tuple[np.ndarray, float, bool]]:
    """Statistics, the step and whether the frame is intra, for the frames of one scene."""
    originals = [to_420(picture) for picture in make_scene(material, rng, 7)]
    kind, frames, step, intra = str(rng.choice(KINDS)), originals, 1.0, [False] * len(originals)
    if kind.startswith("lib"):
        options = {
            "crf": rng.integers(14, 42),
            "preset": "veryfast",
            "x265-params": "log-level=none:pools=none:frame-threads=1",
        }
        if kind == "libvpx-vp9":
            options = {"crf": rng.integers(15, 58), "b": 0, "cpu-used": 5}
        frames = [frame.planes for frame in decode(encode(originals, kind, options))]
        step = STEP_PER_ERROR * np.sqrt(
            np.mean([(ours[0] - true[0].astype(float)) ** 2 for ours, true in zip(frames, originals)])
        )
    elif kind != "clean":
        quantizer = round(np.exp(rng.uniform(np.log(2), np.log(30))))
        options = (
            {} if kind == "mjpeg" else {"g": rng.choice([4, 15]), "bf": rng.choice([0, 2]), "trellis": rng.integers(2)}
        )
        if kind != "mjpeg" and rng.random() < 0.3:
            options |= {
                "qmin": max(quantizer // 2, 2),
                "qmax": min(2 * quantizer, 31),
                "lmin": 60 * quantizer,
                "lmax": 240 * quantizer,
                "scplx_mask": 0.3,
            }
        coded = decode(encode(originals, kind, options, quantizer))
        step = np.median([frame.quantization.typical_step for frame in coded if frame.quantization])
        frames, intra = [frame.planes for frame in coded], [frame.picture_type == "I" for frame in coded]
        if rng.random() < 0.7:
            frames = [
                frame.planes
                for frame in decode(encode(frames, "libx264", {"crf": rng.uniform(10, 23), "preset": "veryfast"}))
            ]
    return [
        (coefficient_statistics(planes[0], (0, 0)), np.log(max(step, 1)), flag) for planes, flag in zip(frames, intra)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True)
    parser.add_argument("--stills", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--scenes", type=int, default=1500)
    parser.add_argument("--steps", type=int, default=8000)
    given = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    sets = []
    for material, count in zip(Material.split(given.clips, given.stills), (given.scenes, max(given.scenes // 10, 1))):
        rows = [row for _ in range(count) for row in examples(material, rng)]
        sets.append([torch.tensor(np.array(column), dtype=torch.float32) for column in zip(*rows)])
    (features, steps, intra), held_out = sets

    linear = [torch.nn.Linear(features.shape[1], 64), torch.nn.Linear(64, 32), torch.nn.Linear(32, 3)]
    network = torch.nn.Sequential(linear[0], torch.nn.ReLU(), linear[1], torch.nn.ReLU(), linear[2])
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.3)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=given.steps)
    for _ in range(given.steps):
        batch = torch.randint(len(features), (128,))
        log_step, log_variance, is_intra = network(features[batch] + 0.1 * torch.randn(128, features.shape[1])).T
        # A Laplacian likelihood: the network also learns how far each frame's verdict can be believed.
        loss = ((log_step - steps[batch]).abs() * (-log_variance / 2).exp() + log_variance / 2).mean()
        optimizer.zero_grad()
        (loss + torch.nn.functional.binary_cross_entropy_with_logits(is_intra, intra[batch])).backward()
        optimizer.step()
        schedule.step()

    with torch.no_grad():
        log_step, _, is_intra = network(held_out[0]).T
        miss = (log_step - held_out[1]).abs().median().exp()
        print(
            f"validation: median step off by a factor of {miss:.2f}; "
            f"intra right in {((is_intra > 0) == held_out[2]).float().mean():.0%}"
        )
        save_arrays(given.output, KIND, **dict(zip(LAYERS, (weight.numpy() for weight in network.parameters()))))


if __name__ == "__main__":
    main()
