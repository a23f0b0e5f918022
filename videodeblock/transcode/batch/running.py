"""Cleans a batch's inputs one by one, whatever becomes of each."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.image.still import is_still
from videodeblock.transcode.batch.inputs import Batch
from videodeblock.transcode.options import OPTIONS, Target, read_options
from videodeblock.transcode.request import restoration_of
from videodeblock.transcode.summary import Summary

Clean = Callable[[tuple[Path, ...], Path, Mapping[str, Any]], Summary]

_SUMMED = "frames", "input_bytes", "output_bytes", "changed_frames", "damaged_frames", "resumed_frames"


class Result(NamedTuple):
    """With neither a summary nor an error, the output was there already."""

    input: Path
    output: Path | None
    summary: Summary | None = None
    error: Exception | None = None


def run_batch(batch: Batch, given: Mapping[str, Any], clean: Clean) -> Iterator[Result]:
    if not batch.entries and not batch.unreadable:
        raise VideoDeblockError("no videos or stills were found")
    restoration_of(read_options(given))  # so that a wrong method fails once, and not for each file
    yield from (Result(path, None, error=VideoDeblockError(reason)) for path, reason in batch.unreadable)
    for path, output, title in batch.entries:
        result = Result(path, output)
        if given.get("overwrite") or not os.path.lexists(output):
            target = Target.STILL if is_still(path) else Target.VIDEO
            own = {name: value for name, value in {**given, "title": title}.items() if OPTIONS[name].applies & target}
            try:
                result = result._replace(summary=clean((path,), output, own))
            except VideoDeblockError as error:
                result = result._replace(error=error)
        yield result


def sum_up(batch: Batch, given: Mapping[str, Any], clean: Clean) -> Summary:
    """Runs it, and adds up the summaries. If any input failed, that is raised once the rest are done."""
    started, results = time.monotonic(), list(run_batch(batch, given, clean))
    if errors := [result.error for result in results if result.error]:
        kind = UsageError if any(isinstance(error, UsageError) for error in errors) else VideoDeblockError
        raise kind(f"{len(errors)} of {len(results)} failed: {'; '.join(map(str, errors))}") from errors[0]
    parts = tuple(result.summary for result in results if result.summary)
    notes = [f"{Path(part.output).name}: {note}" for part in parts for note in part.notes]
    notes += (f"skipped {result.input}: {result.output} exists" for result in results if not result.summary)
    longest = max(parts, key=lambda part: part.frames, default=Summary("", "", "", 0, 0, 0, 0, "none", 0, 0))
    totals: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in _SUMMED}
    return replace(
        longest,
        input=os.path.commonpath([entry.input.absolute() for entry in batch.entries]),
        output=os.path.commonpath([entry.output.absolute().parent for entry in batch.entries]),
        seconds=time.monotonic() - started,
        notes=(*notes, *batch.notes),
        plan=None,
        parts=parts,
        **totals,
    )
