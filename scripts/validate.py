"""Compares methods on the validation scenes of scripts/train.py, by the dB that they gain in the product."""

import argparse
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from training.material.encoders import Coded
from training.material.scene_cache import validation_scenes
from training.material.scenes import Material

import videodeblock as vd
from videodeblock.core.frame import plane_error, working_planes
from videodeblock.methods.learned.stages.schedule import Schedule


def frame_gains(coded: Coded, method: str) -> np.ndarray:
    """For each frame: luma's gain, chroma's, and whether it is an anchor."""
    frames = coded.frames()
    schedule = Schedule((), True, is_filtered=frames[0].quantization.family != "mpeg")
    window, rows = schedule.seen(vd.Window.of(frames, 0)), []
    for offset, (restored, originals) in enumerate(zip(vd.restore(frames, method=method, threads=1), coded.originals)):
        before, after = (
            [plane_error(*pair) + 0.1 for pair in zip(working_planes(frame), originals)]
            for frame in (frames[offset], restored)
        )
        ratios = before[0] / after[0], sum(before[1:]) / sum(after[1:])
        rows.append([*(10 * np.log10(ratios)), schedule.role(window, offset) == "anchors"])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="+", help="SPECs, such as balanced or learned:model={mine}")
    parser.add_argument("--clips", type=Path, required=True)
    parser.add_argument("--stills", type=Path, required=True)
    parser.add_argument("--work", type=Path, default=Path("training-work"))
    parser.add_argument("--scenes-per-kind", type=int, default=6)
    parser.add_argument("--filtered", action="store_true", help="the scenes in loop-filtered codecs")
    given = parser.parse_args()
    cv2.setNumThreads(1)
    scenes = validation_scenes(
        Material.split(given.clips, given.stills)[1], given.work, given.scenes_per_kind, given.filtered
    )
    for method in given.methods:
        by_kind = defaultdict(list)
        for coded in scenes:
            by_kind[coded.kind].extend(frame_gains(coded, method))
        luma, chroma, anchors = np.concatenate(list(by_kind.values())).T
        print(
            f"{method}: luma {luma.mean():+.3f}, chroma {chroma.mean():+.3f}, worst frame {luma.min():+.2f}, "
            f"anchors {luma[anchors == 1].mean():+.3f}, between {luma[anchors == 0].mean():+.3f}"
        )
        print(" ", ", ".join(f"{kind} {np.mean(rows, 0)[0]:+.2f}" for kind, rows in by_kind.items()), flush=True)


if __name__ == "__main__":
    main()
