"""Fits the regression that estimates the strength of compression from a frame's pixels."""

import argparse
from pathlib import Path

import numpy as np
import torch
from measuring.copies import scaled
from training.material.encoders import Planes, decode, encode, to_420
from training.material.scenes import Material, make_scene

from videodeblock.analysis.enlarged.scaling import Axis, descale
from videodeblock.analysis.estimate import KIND, LAYERS
from videodeblock.analysis.statistics import coefficient_statistics
from videodeblock.core.frame import Frame
from videodeblock.core.stored import save_arrays

OLD = ("mpeg2video", "mpeg2video", "mpeg2video", "mpeg4", "flv", "mjpeg")
KINDS = ("clean", "clean", *OLD, "libx264", "libx265", "libvpx-vp9")
STEP_PER_ERROR = 4.0  # loop filters hide much of a step, so those codecs are rated by their rms error
LENGTH = 8


def examples(material: Material, rng: np.random.Generator) -> list[tuple[np.ndarray, float, bool]]:
    """Statistics, the step and whether the frame is intra, for the frames of one scene."""
    originals = [to_420(picture) for picture in make_scene(material, rng, LENGTH)]
    kind, frames, step, intra = str(rng.choice(KINDS)), originals, 1.0, [False] * len(originals)
    if kind in OLD:
        coded = coded_coarsely(originals, kind, rng)
        step = np.median([frame.quantization.typical_step for frame in coded if frame.quantization])
        frames, intra = [frame.planes for frame in coded], [frame.picture_type == "I" for frame in coded]
    elif kind != "clean":
        options = {
            "crf": rng.integers(14, 42),
            "preset": "veryfast",
            "x265-params": "log-level=none:pools=none:frame-threads=1",
        }
        if kind == "libvpx-vp9":
            options = {"crf": rng.integers(15, 58), "b": 0, "cpu-used": 5}
        frames = [frame.planes for frame in decode(encode(originals, kind, options))]
    lumas, chance = [planes[0] for planes in frames], rng.random()
    if kind in OLD and chance < 0.4:
        lumas = coded_again(frames, rng)
    elif chance > (0.6 if kind in OLD else 0.8):
        lumas = enlarged_and_descaled(frames, rng)
    if kind not in OLD:
        errors = [(luma - planes[0].astype(float)) ** 2 for luma, planes in zip(lumas, originals)]
        step = STEP_PER_ERROR * np.sqrt(np.mean(errors))
    return [(coefficient_statistics(luma, (0, 0)), np.log(max(step, 1)), flag) for luma, flag in zip(lumas, intra)]


def coded_coarsely(originals: list[Planes], codec: str, rng: np.random.Generator) -> list[Frame]:
    quantizer = round(np.exp(rng.uniform(np.log(1.2), np.log(31))))
    options: dict[str, object] = {} if codec == "mjpeg" else {"g": rng.choice([4, 15, 15])}
    if codec.startswith("mpeg"):
        options |= {"bf": rng.choice([0, 2]), "trellis": rng.integers(2)}
        if rng.random() < 0.3:
            options |= {"qmin": max(quantizer // 2, 1), "qmax": min(2 * quantizer, 31), "scplx_mask": 0.3}
            options |= {"lmin": 60 * quantizer, "lmax": 240 * quantizer}
    return decode(encode(originals, codec, options, quantizer))


def coded_again(frames: list[Planes], rng: np.random.Generator) -> list[np.ndarray]:
    if rng.random() < 0.2:
        stream = encode(frames, str(rng.choice(["mpeg2video", "mpeg4"])), {}, int(rng.integers(2, 4)))
    else:
        stream = encode(frames, "libx264", {"crf": rng.uniform(10, 25), "preset": "veryfast"})
    return [frame.planes[0] for frame in decode(stream)]


def enlarged_and_descaled(frames: list[Planes], rng: np.random.Generator) -> list[np.ndarray]:
    small, scale, scaler = frames[0][0].shape, rng.uniform(1.15, 3), str(rng.choice(["BICUBIC", "BILINEAR", "LANCZOS"]))
    height, width = (round(side * scale / 2) * 2 for side in small)
    # The grid is never found exactly.
    axes = [
        Axis(0, side, rng.normal(0, 0.07 * scale), side / count, count) for side, count in zip((height, width), small)
    ]
    lumas = coded_again([scaled(planes, (width, height), scaler) for planes in frames], rng)
    kernel = scaler.lower() if rng.random() < 0.6 else "bicubic"
    return [descale(luma, *axes, kernel).round() for luma in lumas]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True)
    parser.add_argument("--stills", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--scenes", type=int, default=3000)
    parser.add_argument("--steps", type=int, default=16000)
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
