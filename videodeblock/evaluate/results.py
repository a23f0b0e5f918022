"""What a comparison finds, as objects, JSON and CSV."""

import csv
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

DECODED = "decoded"
METRICS = {
    "psnr_y": "PSNR Y",
    "gain": "Gain",
    "psnr_u": "PSNR U",
    "psnr_v": "PSNR V",
    "psnr_b": "PSNR-B",
    "ssim": "SSIM",
    "vmaf": "VMAF",
    "flicker": "Flicker",
    "blockiness": "Blockiness",
    "within_bounds": "In bounds",
    "ms_per_frame": "ms a frame",
}
AVERAGING = {
    "frames": "A mean is the arithmetic mean of the frames' own values, also for PSNR in dB.",
    "inputs": "The mean over inputs weighs each input the same, whatever its length.",
    "planes": "Metrics other than psnr_u and psnr_v are of luma. Samples are on the 8-bit scale, with a peak of 255.",
    "gain": "psnr_y less that of the decoded frame.",
    "flicker": "The rms change of the luma error from the frame before; the first frame of a run has none.",
    "ms_per_frame": "CPU time on one core, without decoding; for FFmpeg's own filters, wall time with decoding.",
}

Scores = dict[str, Any]


def means(rows: Iterable[Mapping[str, Any]]) -> dict[str, float]:
    listed = list(rows)
    values = {key: [row[key] for row in listed if row.get(key) is not None] for key in METRICS}
    return {key: float(np.mean(found)) for key, found in values.items() if found}


@dataclass(frozen=True)
class Result:
    """Of one method on one input."""

    method: str
    frames: list[Scores]
    """For each frame: `index`, `picture_type` and the metrics."""

    @property
    def mean(self) -> dict[str, float]:
        return means(self.frames)

    @property
    def by_picture_type(self) -> dict[str, dict[str, float]]:
        kinds = [kind for kind in "IPB" if any(frame["picture_type"] == kind for frame in self.frames)]
        return {kind: means(frame for frame in self.frames if frame["picture_type"] == kind) for kind in kinds}


@dataclass(frozen=True)
class InputResults:
    input: str
    reference: str | None
    evidence: str
    results: list[Result]
    encode: str | None = None
    """How the input was compressed first, if it was."""
    bits_per_pixel: float | None = None

    @property
    def name(self) -> str:
        return f"{self.input} as {self.encode}" if self.encode else self.input

    @property
    def ranges(self) -> list[list[int]]:
        """The runs of frames that were compared, each without its end."""
        runs: list[list[int]] = []
        for frame in self.results[0].frames:
            if runs and runs[-1][1] == frame["index"]:
                runs[-1][1] += 1
            else:
                runs.append([frame["index"], frame["index"] + 1])
        return runs


@dataclass(frozen=True)
class Comparison:
    """The scores of each method on each input."""

    inputs: list[InputResults]
    versions: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def mean(self) -> dict[str, dict[str, float]]:
        """For each method, over the inputs."""
        methods = dict.fromkeys(result.method for each in self.inputs for result in each.results)
        return {
            name: means(result.mean for each in self.inputs for result in each.results if result.method == name)
            for name in methods
        }

    def rows(self) -> list[tuple[str, str, dict[str, float]]]:
        """Input, method and means; with several inputs, the rows of `mean` come last."""
        rows = [(each.name, result.method, result.mean) for each in self.inputs for result in each.results]
        return rows + [("mean", method, mean) for method, mean in self.mean.items() if len(self.inputs) > 1]

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        inputs = [
            {
                **{key: value for key, value in vars(each).items() if key != "results"},
                "frame_ranges": each.ranges,
                "results": [
                    {
                        "method": result.method,
                        "mean": result.mean,
                        "by_picture_type": result.by_picture_type,
                        "frames": result.frames,
                    }
                    for result in each.results
                ],
            }
            for each in self.inputs
        ]
        return {
            "format": 1,
            "versions": self.versions,
            "options": self.options,
            "averaging": AVERAGING,
            "inputs": inputs,
            "mean": self.mean,
        }

    def write_csv(self, path: str | Path) -> None:
        """One row for each input and method. Names that a spreadsheet would run as formulas get a leading quote."""
        rows = self.rows()
        columns = [key for key in METRICS if any(key in mean for *_, mean in rows)]
        with Path(path).open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            writer = csv.writer(file)
            writer.writerow(["input", "method", *columns])
            for *names, mean in rows:
                texts = [f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name for name in names]
                writer.writerow([*texts, *(round(mean[key], 5) if key in mean else "" for key in columns)])
