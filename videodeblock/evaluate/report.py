"""The comparison as one self-contained page."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.engine.combinators import fallback_weights
from videodeblock.evaluate.results import METRICS, Comparison
from videodeblock.evaluate.subjects import Outcome

_PAGE = Path(__file__).with_name("page")
_PICTURE_BYTES = 24e6  # as base64; the rest of 30 MB is for the figures
_BYTES_PER_PIXEL = 2.2  # of a lossless picture as base64, generously
_MOST_FRAMES, _FEWEST_FRAMES = 30, 4
_MOST_CHARTED = 20_000  # points, over all methods


def _data_url(pixels: np.ndarray) -> str:
    encoded = cv2.imencode(".webp", pixels, [cv2.IMWRITE_WEBP_QUALITY, 101])[1]
    return f"data:image/webp;base64,{base64.b64encode(encoded.data).decode()}"


class Gallery:
    """The pictures of one input: its first frames, cropped about the centre if whole ones would not fit."""

    def __init__(self, results: int, share: float) -> None:
        self._pixels = share * _PICTURE_BYTES / _BYTES_PER_PIXEL / results
        self._budget = share * _PICTURE_BYTES
        self._crop: tuple[slice, slice] = np.s_[:, :]
        self._count = 0
        self._pictures: list[list[str]] = []
        self._overlays: dict[str, list[str]] = {}

    def watch(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """Keeps pictures from one method's frames as they pass. The decoded frames come first."""
        is_decoded, has_trust = not self._pictures, "confidence" in self._overlays
        self._pictures.append([])
        for number, outcome in enumerate(outcomes):
            if is_decoded and number == 0:
                self._choose_crop(outcome.frame)
            if number < self._count:
                self._pictures[-1].append(_data_url(outcome.frame.to_ndarray("bgr24")[self._crop]))
                if is_decoded and outcome.decoded.quantization:
                    steps = outcome.decoded.quantization.planes[0].block_steps
                    self._overlay("quantizer", np.log2(steps) / 7, outcome.decoded)
                if outcome.trust is not None and not has_trust:
                    self._overlay("confidence", outcome.trust, outcome.decoded)
                    self._overlay("fallback", fallback_weights(outcome.trust), outcome.decoded)
            yield outcome

    def add_reference(self, frames: Iterable[Frame]) -> None:
        self._pictures.append(
            [_data_url(frame.to_ndarray("bgr24")[self._crop]) for frame in islice(frames, self._count)]
        )

    def _choose_crop(self, frame: Frame) -> None:
        shrink = min((self._pixels / _FEWEST_FRAMES / frame.planes[0].size) ** 0.5, 1)
        sides = [
            side if shrink == 1 else min(max(int(side * shrink) // 8 * 8, 8), side)
            for side in (frame.height, frame.width)
        ]
        top, left = ((full - side) // 16 * 8 for full, side in zip((frame.height, frame.width), sides))
        self._crop = np.s_[top : top + sides[0], left : left + sides[1]]
        self._count = int(np.clip(self._pixels / (sides[0] * sides[1]), 1, _MOST_FRAMES))

    def _overlay(self, name: str, blocks: np.ndarray, frame: Frame) -> None:
        top, left = frame.quantization.margin if frame.quantization else (0, 0)
        levels = (255 * blocks.clip(0, 1)).astype(np.uint8).repeat(8, 0).repeat(8, 1)
        self._overlays.setdefault(name, []).append(
            _data_url(levels[top:, left:][: frame.height, : frame.width][self._crop])
        )

    def to_dict(self) -> dict[str, Any]:
        """With as many frames as its share of the page holds."""
        lists = [*self._pictures, *self._overlays.values()]
        sizes = np.cumsum([sum(map(len, urls)) for urls in zip(*lists)])
        count = max(int((sizes <= self._budget).sum()), 1)
        return {
            "pictures": [urls[:count] for urls in self._pictures],
            "overlays": {name: urls[:count] for name, urls in self._overlays.items()},
        }


def write_report(path: Path, comparison: Comparison, galleries: Sequence[Gallery]) -> None:
    charted = max(_MOST_CHARTED // sum(len(each.results) for each in comparison.inputs), _MOST_FRAMES)
    inputs = []
    for each, gallery in zip(comparison.inputs, galleries):
        measure, frames = "gain" if each.reference else "blockiness", each.results[0].frames[:charted]
        results = [
            {
                "method": result.method,
                "mean": result.mean,
                "series": [round(frame.get(measure, 0), 3) for frame in result.frames[:charted]],
            }
            for result in each.results
        ]
        listed = [[frame["index"], frame["picture_type"]] for frame in frames]
        inputs.append(
            {
                "name": each.name,
                "evidence": each.evidence,
                "measure": measure,
                "frames": listed,
                "results": results,
                **gallery.to_dict(),
            }
        )
    # With `<` escaped, no name can close the script element that holds the data.
    data = json.dumps({"inputs": inputs, "metrics": METRICS, "version": comparison.versions["videodeblock"]}).replace(
        "<", "\\u003c"
    )
    parts = {name: (_PAGE / name).read_text("utf-8") for name in ("page.html", "page.css", "charts.js", "viewer.js")}
    page = (
        parts["page.html"]
        .replace("/*STYLE*/", parts["page.css"])
        .replace("/*SCRIPT*/", parts["charts.js"] + parts["viewer.js"])
    )
    path.write_text(page.replace("/*DATA*/", data), "utf-8")
