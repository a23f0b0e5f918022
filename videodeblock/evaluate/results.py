"""What a comparison finds, as objects, JSON and CSV."""

import csv
import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.evaluate.rate_distortion import Sweep, bd_rate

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
    "bd_rate": "BD-rate",
}
MEANINGS = {
    "psnr_y": "How near the brightness is to the original's, in dB. Higher is better.",
    "gain": "How much nearer to the original than the decoded picture, in dB. Higher is better.",
    "psnr_u": "How near the blue-yellow colour is to the original's, in dB. Higher is better.",
    "psnr_v": "How near the red-green colour is to the original's, in dB. Higher is better.",
    "psnr_b": "PSNR Y with a penalty for the edges of blocks. Higher is better.",
    "ssim": "How like the original the local structure is, up to 1. Higher is better.",
    "vmaf": "How viewers would likely rate it beside the original, up to 100. Higher is better.",
    "flicker": "How much the error changes from frame to frame. Lower is better.",
    "blockiness": "How much the edges of blocks show. Lower is smoother, but any blur lowers it, so it ranks nothing.",
    "within_bounds": "How much of the detail agrees with what the stream says. Higher is more faithful.",
    "ms_per_frame": "The time that one core takes. Lower is faster.",
    "bd_rate": "The change in bit rate at the same PSNR Y. Lower is better: below 0 is a saving.",
}
_FORMATS = {"gain": "{:+.2f}", "ssim": "{:.4f}", "within_bounds": "{:.2%}", "ms_per_frame": "{:.1f}"}
_FORMATS |= {"bd_rate": "{:+.1f}%", "bit_rate": "{:,.0f}", "bits_per_pixel": "{:.3f}"}
_RATES = {"bit_rate": "Bits a second", "bits_per_pixel": "Bits a pixel"}
AVERAGING = {
    "frames": "A mean is the arithmetic mean of the frames' own values, also for PSNR in dB.",
    "inputs": "The mean over inputs weighs each input the same, whatever its length.",
    "planes": "Metrics other than psnr_u and psnr_v are of luma. Samples are on the 8-bit scale, with a peak of 255.",
    "gain": "psnr_y less that of the decoded frame.",
    "flicker": "The rms change of the luma error from the frame before; the first frame of a run has none.",
    "ms_per_frame": "CPU time on one core, without decoding; for FFmpeg's own filters, wall time with decoding.",
    "bit_rate": "Bits a second of the compared frames' video packets, without the container.",
    "bd_rate": "Percent, by psnr_y against the anchor, with piecewise cubics; the mean weighs each sweep the same.",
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
    bit_rate: float | None = None
    """In bits a second, of the frames that were compared."""
    sweep: str | None = None
    """The name that it shares with the inputs that differ from it only in rate."""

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
    _viewer: Callable[["Comparison"], str] | None = field(default=None, repr=False, compare=False)

    @property
    def mean(self) -> dict[str, dict[str, float]]:
        """For each method, over the inputs."""
        methods = dict.fromkeys(result.method for each in self.inputs for result in each.results)
        saved = self.bd_rate
        return {
            name: means(result.mean for each in self.inputs for result in each.results if result.method == name)
            | means([{"bd_rate": saved.get(name)}])
            for name in methods
        }

    @property
    def anchor(self) -> str:
        """The method against which BD-rates are taken."""
        return self.options.get("anchor") or DECODED

    @property
    def sweeps(self) -> list[Sweep]:
        names = dict.fromkeys(each.sweep for each in self.inputs if each.sweep)
        groups = ([each for each in self.inputs if each.sweep == name] for name in names)
        return [_sweep_of(group, self.anchor) for group in groups if len(group) > 1]

    @property
    def bd_rate(self) -> dict[str, float | None]:
        """For each method, in percent, over the sweeps. None if one of them gives it none."""
        found: dict[str, list[Any]] = {}
        for sweep in self.sweeps:
            for method, value in sweep.bd_rate.items():
                found.setdefault(method, []).append(value)
        return {method: None if None in values else float(np.mean(values)) for method, values in found.items()}

    def rows(self) -> list[tuple[str, str, dict[str, float]]]:
        """Input, method and means; with several inputs, the rows of `mean` come last."""
        rows = [(each.name, result.method, result.mean) for each in self.inputs for result in each.results]
        return rows + [("mean", method, mean) for method, mean in self.mean.items() if len(self.inputs) > 1]

    def _records(self) -> tuple[list[str], list[tuple[str, str, dict[str, Any]]]]:
        """The keys that any row has, and the rows, with their streams' rates and their sweeps' BD-rates."""
        saved = {sweep.name: sweep.bd_rate for sweep in self.sweeps}
        extras = [
            {key: getattr(each, key) for key in _RATES} | {"bd_rate": saved.get(each.sweep or "", {}).get(found.method)}
            for each in self.inputs
            for found in each.results
        ]
        rows = [
            (name, method, {key: value for key, value in (mean | extra).items() if value is not None})
            for (name, method, mean), extra in zip(self.rows(), chain(extras, repeat({})))
        ]
        return [key for key in METRICS | _RATES if any(key in values for *_, values in rows)], rows

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, as text for people."""
        keys, rows = self._records()
        keys = [key for key in keys if key != "bits_per_pixel" or "bit_rate" not in keys]
        cells = [
            [name, method, *(_FORMATS.get(key, "{:.2f}").format(values[key]) if key in values else "" for key in keys)]
            for name, method, values in rows
        ]
        header = ["Input", "Method", *((METRICS | _RATES)[key] for key in keys)]
        first = int(len(self.inputs) == 1)  # one input needs no column
        return header[first:], [row[first:] for row in cells]

    def _repr_html_(self) -> str:
        """The table stands outside the page's frame, since notebooks that are not trusted drop frames."""
        header, rows = self.table()
        lines = [
            f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
            for tag, row in [("th", header), *(("td", row) for row in rows)]
        ]
        return f"<table>{''.join(lines)}</table>{self._viewer(self) if self._viewer else ''}"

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
            "sweeps": list(map(asdict, self.sweeps)),
            "bd_rate": self.bd_rate,
        }

    def write_csv(self, path: str | Path) -> None:
        """One row for each input and method. Names that a spreadsheet would run as formulas get a leading quote."""
        columns, rows = self._records()
        with Path(path).open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            writer = csv.writer(file)
            writer.writerow(["input", "method", *columns])
            for *names, mean in rows:
                texts = [f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name for name in names]
                writer.writerow([*texts, *(round(mean[key], 5) if key in mean else "" for key in columns)])


def _sweep_of(inputs: list[InputResults], anchor: str) -> Sweep:
    is_video = inputs[0].bit_rate is not None
    rated = [((each.bit_rate or 0) / 1000 if is_video else each.bits_per_pixel or 0, each) for each in inputs]
    rates, psnr = [], dict[str, list[float]]()
    for rate, each in sorted(rated, key=lambda pair: pair[0]):
        rates.append(rate)
        for result in each.results:
            psnr.setdefault(result.method, []).append(result.mean["psnr_y"])
    saved = {method: bd_rate(rates, curve, psnr[anchor]) for method, curve in psnr.items()}
    return Sweep(str(inputs[0].sweep), "kbit/s" if is_video else "bits a pixel", rates, psnr, saved)
