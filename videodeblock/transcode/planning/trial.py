"""What a plan is likely to gain and to cost, from carrying it out on crops of the sample."""

import io
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import fmean
from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.deinterlaced import over_bwdif
from videodeblock.clip.iterated import IteratedClip
from videodeblock.clip.restored import RestoredClip
from videodeblock.core.frame import Frame, working_luma
from videodeblock.media.filters.bwdif import Bwdif
from videodeblock.media.output.encoding.encoder import Encoder, RawEncoder
from videodeblock.methods.deinterlacer.fields import Interlaced
from videodeblock.methods.deinterlacer.model import load_deinterlacer
from videodeblock.transcode.planning.plan import Forecast, Plan
from videodeblock.transcode.quality.aims import AIMS, NARROW, extrapolated
from videodeblock.transcode.quality.rate_control import SceneEncoder

_KEY_INTERVAL = 150


class Effort(NamedTuple):
    runs: int
    frames: int
    """Of each run."""
    crop: tuple[int, int]


TO_DECIDE, TO_FORETELL, TO_COMPARE = Effort(3, 16, (160, 256)), Effort(1, 16, (160, 256)), Effort(1, 8, (96, 128))


def try_plan(clip: FileClip, plan: Plan, runs: Sequence[Sequence[Frame]], effort: Effort, threads: int = 1) -> Forecast:
    count = min(effort.runs, len(runs))
    chosen = [runs[(2 * place + 1) * len(runs) // (2 * count)][: effort.frames] for place in range(count)]
    chosen = [[each for each in run if each.planes[0].shape == run[0].planes[0].shape] for run in chosen]
    with ThreadPoolExecutor(threads) as pool:
        gains, sizes, seconds = zip(*pool.map(partial(_try_run, clip, plan, effort.crop), chosen))
    weights = [sum(frame.coded_bytes for frame in run) + 1 for run in chosen]
    return Forecast(fmean(gains) if plan.aim else None, fmean(sizes, weights), fmean(seconds))


def _try_run(clip: FileClip, plan: Plan, crop: tuple[int, int], run: Sequence[Frame]) -> Forecast:
    corner, size, share = _usual_part(run, crop)
    crops = IteratedClip((_crop(clip.findings.describe(frame), corner, size) for frame in run), clip.findings)
    with RestoredClip(crops, plan.restoration, 1, plan.finishing.depth(plan.source)) as restored:
        frames = list(restored)
    restoring, started = sorted(each.cleaning.seconds for each in frames if each.cleaning), time.thread_time()
    restoring[-1] = restoring[len(restoring) * 3 // 4]  # the slowest may have loaded the kernels
    if plan.finishing.deinterlaces_video:
        frames = _deinterlaced(frames, plan)
    encoding, keys = plan.encoding_for(size[::-1]), len(run) / min(_KEY_INTERVAL, max(clip.probe.expected_frames, 1))
    source = share * _long_run([frame.coded_bytes for frame in run], 1 if _has_keys(run) else keys)
    if plan.aim:
        scene = SceneEncoder(encoding, 1, io.BytesIO(), AIMS[plan.aim])
        for frame in frames:
            scene.add(frame)
        attempt = scene.first_attempt()
        attempt = attempt._replace(size=_long_run([len(packet.data) for packet in attempt.packets], keys))
        likely = extrapolated(attempt, fmean(AIMS[plan.aim].levels([attempt], scene.allowance, source, NARROW)))
        gain, written = scene.allowance.gain(likely.error), likely.size
    else:
        encoder = RawEncoder(encoding) if encoding.is_raw else Encoder(encoding, 1)
        sizes = [len(packet.data) for frame in [*frames, None] for packet in encoder.encode(frame)]
        gain, written = 0.0, _long_run(sizes, keys)
    seconds = (sum(restoring) + time.thread_time() - started) / len(run) * run[0].planes[0].size / (size[0] * size[1])
    return Forecast(gain, written / max(source, 1), seconds)


def _has_keys(run: Sequence[Frame]) -> bool:
    return any(frame.picture_type == "I" for frame in run[1:])


def _long_run(sizes: Sequence[int], keys: float) -> float:
    """What so many frames take within a film, where the first is a key frame only now and then."""
    keys = min(keys, 1)
    return keys * sizes[0] + (1 - keys) * fmean(sizes[1:] or sizes) + sum(sizes[1:])


def _deinterlaced(frames: Sequence[Frame], plan: Plan) -> list[Frame]:
    model, bwdif, wholes = load_deinterlacer(plan.restoration.preset), Bwdif(), []
    woven = [Interlaced.of(frame, plan.finishing.bottom_first) for frame in frames]
    for at, is_second in product(
        range(len(frames)), (False, True)[: 1 + (plan.finishing.deinterlace in ("auto", "bob"))]
    ):
        around = {other - at: each for other, each in enumerate(woven)}
        wholes.append(over_bwdif(model.whole_frame(around, is_second), around, is_second, bwdif))
    return wholes


def _usual_part(run: Sequence[Frame], crop: tuple[int, int]) -> tuple[Sequence[int], Sequence[int], float]:
    """The corner and the size of the crop that is about as busy as the whole, and its likely share of the bytes."""
    shape = run[0].height, run[0].width
    size = [side if side < most + 32 else most for side, most in zip(shape, crop)]
    first, last = (np.asarray(working_luma(run[at]), np.float32) for at in (len(run) // 2 - 1, len(run) // 2))
    busy = np.log1p(np.abs(cv2.Laplacian(last, -1))) + np.log1p(np.abs(last - first)) + np.float32(0.05)
    sums = cv2.integral(busy)

    def share(corner: Sequence[int]) -> float:
        (top, left), (bottom, right) = corner, np.add(corner, size)
        return float(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]) / sums[-1, -1]

    corners = product(*(range(0, side - own + 1, 32) for side, own in zip(shape, size)))
    usual = min(corners, key=lambda corner: abs(share(corner) - size[0] * size[1] / busy.size))
    return usual, size, share(usual)


def _crop(frame: Frame, corner: Sequence[int], size: Sequence[int]) -> Frame:
    """With its quantization."""
    quantization, layout = frame.quantization, frame.layout
    areas = [
        tuple(slice(start // factor, -(-(start + side) // factor)) for start, side, factor in zip(corner, size, pair))
        for pair in [*layout.factors, (1, 1)]
    ]
    if quantization:
        margin, planes = quantization.margin, []
        for known, area, grid in zip(
            quantization.planes, areas, layout.grids(size[0] + margin[0], size[1] + margin[1])
        ):
            blocks = tuple(slice(side.start // 8, side.start // 8 + count) for side, count in zip(area, grid))
            by_block = {name: getattr(known, name)[blocks].copy() for name in ("table_index", "modes", "levels")}
            planes.append(replace(known, **by_block))
        quantization = replace(quantization, planes=tuple(planes))
    cropped = tuple(plane[area].copy() for plane, area in zip(frame.planes, areas))
    return replace(frame, planes=cropped, quantization=quantization, source=None)
