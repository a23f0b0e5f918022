"""Restores and cleans still pictures."""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from videodeblock.analysis.findings import Findings, analyse
from videodeblock.analysis.notes import evidence_notes, outcome_notes
from videodeblock.bitstream.jpeg import ROUNDS_TO_NEAREST, jpeg_quantization
from videodeblock.clip.iterated import IteratedClip
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, detached
from videodeblock.media.image.reader import read_still
from videodeblock.media.image.still import Still
from videodeblock.media.image.writer import write_still
from videodeblock.media.input.source import Source, check_file, explained
from videodeblock.media.output.metadata.mark import KEY
from videodeblock.transcode.request import Request
from videodeblock.transcode.resume.destination import claim
from videodeblock.transcode.summary import Progress, Summary


def open_still(path: Path) -> Still:
    check_file(path)
    with explained(f"read {path}"):
        return read_still(path)


def restore_alone(frame: Frame, restoration: Restoration, findings: Findings | None = None) -> tuple[Frame, Findings]:
    findings = findings or analyse([[frame]], lossless=True)
    with RestoredClip(IteratedClip([frame], findings), restoration, 1) as clip:
        return clip.frame(0), findings.under(restoration.quantizer, restoration.native_size)


def restore_still(still: Still, restoration: Restoration) -> tuple[Still, Findings]:
    frames, findings = zip(*(restore_alone(frame, restoration) for frame in still.frames))
    return replace(still, frames=frames), findings[0]


def restore_array(array: np.ndarray, qtable: np.ndarray | None, restoration: Restoration) -> np.ndarray:
    if array.dtype != np.uint8 or array.shape[2:] not in ((), (3,)) or array.ndim < 2:
        raise UsageError(f"an image must be H×W or H×W×3 uint8, not {array.dtype} of shape {array.shape}")
    name = "gray" if array.ndim == 2 else "rgb24"
    frame, findings = Frame.from_ndarray(array, name), None
    if qtable is not None:
        table = np.asarray(qtable, np.float32)
        if table.shape != (8, 8) or not (np.isfinite(table) & (table > 0)).all():
            raise UsageError("qtable must be 8×8, with steps above 0")
        if array.ndim != 2:
            raise UsageError("qtable describes a grey image; for colour, give the JPEG file itself")
        quantization = jpeg_quantization(frame.planes, frame.layout, [table], ROUNDS_TO_NEAREST)
        frame, findings = replace(frame, quantization=quantization), Findings("exact", quantization.typical_step)
    return restore_alone(frame, restoration, findings)[0].to_ndarray(name)


def clean_still(path: Path, request: Request) -> Summary:
    started, options, callbacks = time.monotonic(), request.options, request.callbacks
    still = open_still(path)
    with claim(request.output, [path], options["overwrite"], options["keep_date"]) as partial:
        restored, findings = restore_still(still, request.restoration)
        changed = any(frame.cleaning and frame.cleaning.changed for frame in restored.frames)
        if callbacks.transform:
            restored = replace(restored, frames=tuple(map(callbacks.transform, map(detached, restored.frames))))
        pixels = np.hstack([still.pixels(), restored.pixels()]) if options["side_by_side"] else restored.pixels()
        with closing(Source.of_files([path])) as source:
            mark = {KEY: str(request.mark(source))} if request.output.suffix.lower() == ".png" else {}
        still = replace(still, texts={key: text for key, text in still.texts.items() if key != KEY} | mark)
        notes = (*write_still(still, pixels, partial), *evidence_notes(findings), *outcome_notes(int(changed), 1))
        if callbacks.progress:
            callbacks.progress(Progress(1, 1, time.monotonic() - started))
    sizes = path.stat().st_size, request.output.stat().st_size
    return Summary(
        str(path),
        str(request.output),
        request.restoration.name,
        1,
        time.monotonic() - started,
        *sizes,
        findings.evidence,
        findings.step,
        int(changed),
        notes=notes,
        work=(f"cleaned with {request.restoration.name}",) * changed,
    )
