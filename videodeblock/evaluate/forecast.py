"""The likely time and output size of each preset, from a trial on a small crop."""

import time
from collections.abc import Sequence
from dataclasses import replace

from videodeblock.core.frame import Frame
from videodeblock.core.quantization import PlaneQuantization
from videodeblock.engine.workers import restore_stream
from videodeblock.media.output.codecs import Encoding, fit_format
from videodeblock.media.output.encoder import Encoder
from videodeblock.methods.recipe import Recipe
from videodeblock.methods.registry import PRESETS
from videodeblock.transcode.film import Film, method_for

_CROP = 192, 256
_KEY_INTERVAL = 100


def forecast(film: Film, run: Sequence[Frame], threads: int) -> dict[str, dict[str, float]]:
    """For each preset: seconds with this many threads, and bytes of H.264 video."""
    crops = [
        (_crop(film.plan.describe(frame)), True) for frame in run if frame.planes[0].shape == run[0].planes[0].shape
    ]
    video, first = film.probe.video, crops[0][0]
    scale = film.probe.expected_frames * video.width * video.height / first.planes[0].size
    encoding = Encoding(
        "h264", fit_format("h264", replace(video, width=first.width, height=first.height)), film.plan.step
    )
    forecasts = {}
    for preset in PRESETS:
        recipe = Recipe(preset)
        method = method_for(recipe, film.plan)
        list(restore_stream(crops[:2], method, 1))  # loads the kernels
        restored = list(restore_stream(crops, method, threads))
        started, encoder = time.thread_time(), Encoder(replace(encoding, hurried=recipe.is_hurried), 1)
        sizes = [
            len(packet.data) for frame in [*(each.frame for each in restored), None] for packet in encoder.encode(frame)
        ]
        seconds = (time.thread_time() - started + sum(each.seconds for each in restored)) / len(crops)
        size = sizes[0] / min(_KEY_INTERVAL, film.probe.expected_frames) + sum(sizes[1:]) / len(crops)
        forecasts[preset] = {"seconds": round(seconds * scale / threads, 1), "video_bytes": round(size * scale)}
    return forecasts


def _crop(frame: Frame) -> Frame:
    """The middle of the frame, in whole macroblocks, with its quantization."""
    if frame.height < _CROP[0] + 32 or frame.width < _CROP[1] + 32:
        return frame
    corner = [(full - side) // 64 * 32 for full, side in zip((frame.height, frame.width), _CROP)]
    quantization, layout = frame.quantization, frame.layout
    factors = [*layout.factors, (1, 1)]
    areas = [
        tuple(slice(start // factor, (start + side) // factor) for start, side, factor in zip(corner, _CROP, pair))
        for pair in factors
    ]
    if quantization:
        margin = quantization.margin
        planes = []
        for known, area, grid in zip(
            quantization.planes, areas, layout.grids(_CROP[0] + margin[0], _CROP[1] + margin[1])
        ):
            blocks = tuple(slice(side.start // 8, side.start // 8 + count) for side, count in zip(area, grid))
            planes.append(
                PlaneQuantization(
                    known.tables, *(each[blocks].copy() for each in (known.table_index, known.modes, known.levels))
                )
            )
        quantization = replace(quantization, planes=tuple(planes))
    return replace(
        frame,
        planes=tuple(plane[area].copy() for plane, area in zip(frame.planes, areas)),
        quantization=quantization,
        source=None,
    )
