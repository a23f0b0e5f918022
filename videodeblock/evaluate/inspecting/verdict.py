"""What `inspect` says of the evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from videodeblock.analysis.findings import NO_EVIDENCE, Findings
from videodeblock.core.frame import Frame, working_luma
from videodeblock.core.quantization import INTRA
from videodeblock.evaluate.metrics import blockiness

_MEASURED_PIXELS = 4_000_000
_COARSENESS = (20, "coarsely quantized"), (7, "moderately quantized"), (0, "finely quantized")
_COARSENESS_WITHOUT_BLOCKS = (25, "coarsely quantized, but its blocks were smoothed already"), (0, "no blocks show")


def describe_evidence(findings: Findings, frames: Sequence[Frame]) -> dict[str, Any]:
    steps: dict[str, list[float]] = {}
    for frame in frames:
        if frame.quantization:
            steps.setdefault(frame.picture_type, []).append(frame.quantization.typical_step)
    top, left = (-margin % 8 for margin in findings.margin)
    stride = max(len(frames) // 8, len(frames) * frames[0].planes[0].size // _MEASURED_PIXELS, 1)
    measured = [blockiness(working_luma(frame)[top:, left:]) for frame in frames[::stride]]
    return {
        "evidence": findings.evidence,
        "recoded": findings.recoded,
        "native_size": findings.native_size and list(findings.native_size),
        "grid_shift": {"down": findings.margin[0], "across": findings.margin[1]},
        "typical_step": findings.step if steps else None,
        "steps": {
            kind: {"min": min(steps[kind]), "mean": float(np.mean(steps[kind])), "max": max(steps[kind])}
            for kind in "IPB"
            if kind in steps
        },
        "matrices": _matrices(frames),
        "blockiness": None if None in measured else float(np.mean(np.array(measured))),
        "verdict": _verdict(findings, frames),
    }


def _verdict(findings: Findings, frames: Sequence[Frame]) -> str:
    if findings.evidence == NO_EVIDENCE:
        return "no compression shows"
    if findings.evidence == "estimated":
        shows_blocks = findings.grid_found
    else:
        shows_blocks = not any(frame.quantization and frame.quantization.loop_filtered for frame in frames)
    verdicts = _COARSENESS if shows_blocks else _COARSENESS_WITHOUT_BLOCKS
    verdict = next(text for least, text in verdicts if findings.step >= least)
    return (
        "enlarged from {}×{}, and there {}".format(*findings.native_size, verdict) if findings.native_size else verdict
    )


def _matrices(frames: Sequence[Frame]) -> dict[str, list[list[float]]]:
    """The luma weights of intra and inter blocks; for JPEG, the steps themselves."""
    matrices = {}
    for known in (
        frame.quantization.planes[0]
        for frame in frames
        if frame.quantization and frame.quantization.kind != "estimated"
    ):
        for name, blocks in (("intra", known.has(INTRA)), ("inter", ~known.has(INTRA))):
            if name not in matrices and blocks.any():
                matrices[name] = known.matrix(int(known.table_index[blocks][0])).round(1).tolist()
    return matrices
