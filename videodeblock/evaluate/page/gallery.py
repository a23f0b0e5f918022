"""The pictures of one input, as many as its share of the page holds."""

import base64
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count, islice
from typing import Any

import cv2
import numpy as np

from videodeblock.core.display import upright, upright_aspect
from videodeblock.core.frame import Frame
from videodeblock.engine.combinators import fallback_weights
from videodeblock.evaluate.subjects import Outcome, per_pixel

PAGE_BYTES = 24e6  # of pictures as base64; the rest of 30 MB is for the figures
NOTEBOOK_SHARE = 1 / 6
MOST_FRAMES, _FRAMES_FOR_FLICKER = 30, 10
_FEWEST_BYTES_PER_PIXEL = 0.4
_WEBP_OVER_PNG = 0.4  # at the least
_LONGEST_SIDE = 16383  # of a WebP picture
_SMALLEST_SIDE = 64


@dataclass
class _Layer:
    """A result's frames or an overlay's, by number. They wait as PNG, which is quick, until their sizes are known."""

    kind: str
    result: int
    frames: dict[int, np.ndarray] = field(default_factory=dict)


Cut = Callable[[np.ndarray, _Layer], np.ndarray]


class Gallery:
    """Whole frames, without loss. If too few fit, they are shown reduced, and their centres at full size."""

    def __init__(self, results: int, share: float) -> None:
        self._budget, self._results = share * PAGE_BYTES, results
        self._layers: dict[tuple[str, int], _Layer] = {}
        self.worst_start: Callable[[int], int] | None = None
        """For a video that can be judged only by eye: where its worst run of so many frames starts."""
        self._result, self._first, self._count, self._least = -1, 0, 1, 1
        self._shown: list[tuple[int, str]] = []
        self._aspect: Fraction | None = None
        self._rotation = 0
        self._made: dict[str, Any] | None = None

    def watch(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """Keeps pictures from one method's frames as they pass. The decoded frames come first."""
        self._result += 1
        for place, outcome in enumerate(outcomes):
            if self._result == place == 0:
                self._start(outcome.decoded)
            if 0 <= (number := place - self._first) < self._count:
                self._shown += [(outcome.decoded.index, outcome.decoded.picture_type)] * (self._result == 0)
                self._keep("picture", number, outcome.frame.to_ndarray("bgr24"))
                for kind, values in self._overlays(outcome):
                    # In hundredths, with the high byte in red and the low one in green.
                    high, low = np.divmod(np.rint(100 * values).clip(0, 65535).astype(np.uint16), 256)
                    self._keep(kind, number, np.dstack([0 * low, low, high]).astype(np.uint8))
            yield outcome

    def add_reference(self, frames: Iterable[Frame]) -> None:
        self._result += 1
        for number, frame in enumerate(islice(frames, self._count)):
            self._aspect, self._rotation = self._aspect or frame.aspect, self._rotation or frame.rotation
            self._keep("picture", number, frame.to_ndarray("bgr24"))

    def _start(self, frame: Frame) -> None:
        self._coded_size, self._aspect, self._rotation = frame.planes[0].shape, frame.aspect, frame.rotation
        fitting = self._budget / _FEWEST_BYTES_PER_PIXEL / self._results / frame.planes[0].size
        self._least = _FRAMES_FOR_FLICKER if self.worst_start else 1
        self._count = int(np.clip(fitting, self._least, MOST_FRAMES))
        if self.worst_start:  # only the first of them may fit
            self._first, self.worst_start = self.worst_start(max(self._count // 2, self._least)), None

    def _overlays(self, outcome: Outcome) -> Iterator[tuple[str, np.ndarray]]:
        if self._result == 0 and (steps := outcome.steps()) is not None:
            yield "quantizer", steps
        if outcome.trust is not None:
            yield "confidence", per_pixel(outcome.trust.clip(0, 1), outcome.decoded)
            yield "fallback", per_pixel(fallback_weights(outcome.trust), outcome.decoded)

    def _keep(self, kind: str, number: int, pixels: np.ndarray) -> None:
        layer = self._layers.setdefault((kind, self._result), _Layer(kind, self._result))
        layer.frames[number] = cv2.imencode(".png", pixels)[1]

    def settle(self) -> None:
        """Once all results are in. Lets go of pictures that are far more than the page will hold."""
        if sum(len(png) for layer in self._layers.values() for png in layer.frames.values()) > 4 * self._budget:
            self.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """`areas` are the ways to see the frame. Each has its `corner` in the frame, and a `reduction`."""
        if self._made is None:
            self._size = upright(np.broadcast_to(0, self._coded_size), self._rotation).shape
            aspect = upright_aspect(self._aspect, self._rotation)
            self._made = {"aspect": aspect, "size": self._size[::-1], "areas": self._fit()}
            self._made |= {"first": self._first, "shown": self._shown, "is_worst": self._least > 1}
            self._layers.clear()
        return self._made

    def _fit(self) -> list[dict[str, Any]]:
        if whole := self._encode(lambda pixels, _: pixels, 1, self._budget):
            return [{"corner": (0, 0), "reduction": 1, "layers": whole}]
        return next(filter(None, map(self._reduced_and_centre, count(2))))

    def _reduced_and_centre(self, factor: int) -> list[dict[str, Any]] | None:
        budget = self._budget / 2 if max(self._size) > factor * _SMALLEST_SIDE else None
        height, width = (-(-side // factor) for side in self._size)
        top, left = (self._size[0] - height) // 16 * 8, (self._size[1] - width) // 16 * 8

        def reduce(pixels: np.ndarray, layer: _Layer) -> np.ndarray:
            interpolation = cv2.INTER_AREA if layer.kind == "picture" else cv2.INTER_NEAREST
            return cv2.resize(pixels, (width, height), interpolation=interpolation)

        reduced = self._encode(reduce, factor, budget)
        centre = reduced and self._encode(lambda pixels, _: pixels[top:, left:][:height, :width], factor, budget)
        if not centre:
            return None
        return [
            {"corner": (0, 0), "reduction": factor, "layers": reduced},
            {"corner": (left, top), "reduction": 1, "layers": centre},
        ]

    def _encode(self, cut: Cut, factor: int, budget: float | None) -> list[dict[str, Any]] | None:
        """The frames that fit when cut to sides `factor` times as short, if enough do. Without a budget, the fewest."""
        layers, spent = list(self._layers.values()), 0
        frames: list[list[str | None]] = []
        needed = min(self._least, len(layers[0].frames))
        for number in range(len(layers[0].frames) if budget else needed):
            least = _WEBP_OVER_PNG * sum(len(layer.frames.get(number, ())) for layer in layers) / factor**2
            if budget and (spent + least > budget or max(self._size) > factor * _LONGEST_SIDE):
                break
            urls = [_data_url(layer, number, self._rotation, cut) for layer in layers]
            spent += sum(len(url or "") for url in urls)
            if budget and spent > budget:
                break
            frames.append(urls)
        described = zip(layers, zip(*frames) if len(frames) >= needed else ())
        return [{"kind": layer.kind, "result": layer.result, "frames": urls} for layer, urls in described] or None


def _data_url(layer: _Layer, number: int, rotation: int, cut: Cut) -> str | None:
    if number not in layer.frames:
        return None
    pixels = cut(upright(np.asarray(cv2.imdecode(layer.frames[number], cv2.IMREAD_COLOR)), rotation), layer)
    encoded = cv2.imencode(".webp", pixels, [cv2.IMWRITE_WEBP_QUALITY, 101])[1]
    return f"data:image/webp;base64,{base64.b64encode(encoded.data).decode()}"
