"""Scores one method's frames."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np

from videodeblock.core.frame import Frame, working_luma, working_planes
from videodeblock.evaluate import metrics
from videodeblock.evaluate.results import Result, Scores
from videodeblock.evaluate.subjects import Outcome
from videodeblock.media.filters.vmaf import Vmaf


def score(method: str, outcomes: Iterable[Outcome], references: Iterable[Frame] | None, threads: int) -> Result:
    rows: list[Scores] = []
    vmaf, previous_error = None, None
    for outcome, reference in zip(outcomes, repeat(None) if references is None else references):
        planes, decoded = working_planes(outcome.frame), outcome.decoded
        row: Scores = {"index": decoded.index, "picture_type": decoded.picture_type}
        if reference is not None:
            true = working_planes(reference)
            row |= {f"psnr_{name}": metrics.psnr(*pair) for name, *pair in zip("yuv", planes, true)}
            row["gain"] = row["psnr_y"] - metrics.psnr(working_luma(decoded), true[0])
            row |= {"psnr_b": metrics.psnr_b(planes[0], true[0]), "ssim": metrics.ssim(planes[0], true[0])}
            error = planes[0].astype(np.float32) - true[0]
            if previous_error is not None and rows[-1]["index"] + 1 == decoded.index:
                row["flicker"] = metrics.flicker(error, previous_error)
            previous_error = error
            if Vmaf.takes(*error.shape):
                vmaf = vmaf or Vmaf(decoded.height, decoded.width, threads)
                vmaf.add(planes[0], true[0])
        top, left = (-margin % 8 for margin in (decoded.quantization.margin if decoded.quantization else (0, 0)))
        row |= {"blockiness": metrics.blockiness(planes[0][top:, left:]), "within_bounds": outcome.within_bounds}
        row["ms_per_frame"] = None if outcome.seconds is None else 1000 * outcome.seconds
        rows.append({key: value for key, value in row.items() if value is not None})
    for row, value in zip(rows, vmaf.finish() if vmaf else ()):
        row["vmaf"] = value
    return Result(method, rows)
