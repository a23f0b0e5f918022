"""Carries out a batch's entries one by one, whatever becomes of each."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.source import PathLike
from videodeblock.transcode.batch.done import is_done
from videodeblock.transcode.batch.folders import videos_beside_disc
from videodeblock.transcode.batch.inputs import Entry, is_whole, own_sidecars
from videodeblock.transcode.batch.names import is_folder
from videodeblock.transcode.batch.sidecars import copy_sidecar
from videodeblock.transcode.options import read_options
from videodeblock.transcode.request import Callbacks, Request, restoration_of
from videodeblock.transcode.summary import Summary

Clean = Callable[[tuple[Path, ...], Path, Mapping[str, Any]], Summary]

_SUMMED = "frames", "input_bytes", "output_bytes", "changed_frames", "damaged_frames", "resumed_frames"


class Result(NamedTuple):
    status: Literal["cleaned", "copied", "skipped", "failed"]
    """A video is `cleaned` even where its packets were copied, as its summary tells."""
    entry: Entry
    summary: Summary | None = None
    error: Exception | None = None

    @property
    def note(self) -> str:
        """Of one that was skipped or copied."""
        path, output = self.entry.input, self.entry.output
        return (
            f"copied {path} to {output}"
            if self.status == "copied"
            else f"skipped {path}: {self.entry.reason or f'{output} exists'}"
        )


def check_batch(batch: Sequence[Entry], given: Mapping[str, Any]) -> None:
    if not any(entry.task in ("clean", "fail") for entry in batch):
        raise VideoDeblockError("no videos or stills were found")
    restoration_of(read_options(given))  # so that a wrong method fails once, and not for each file


def run_batch(batch: Sequence[Entry], given: Mapping[str, Any], clean: Clean, callbacks: Callbacks) -> Iterator[Result]:
    for entry in batch:
        try:
            yield _run(entry, given, clean, callbacks)
        except VideoDeblockError as error:
            yield Result("failed", entry, error=type(error)(str(error)))  # whose traceback would hold frames
        except Exception as error:  # whatever one file does, the rest are still to be cleaned
            if callbacks != Callbacks():  # it may be a script's way to stop
                raise
            yield Result("failed", entry, error=VideoDeblockError(f"{entry.input}: {error}"))


def _run(entry: Entry, given: Mapping[str, Any], clean: Clean, callbacks: Callbacks) -> Result:
    if entry.task == "fail":
        raise VideoDeblockError(entry.reason)
    if entry.output is None:
        return Result("skipped", entry)
    if entry.task == "copy":
        return Result(
            "copied" if copy_sidecar(entry.input, entry.output, bool(given.get("overwrite"))) else "skipped", entry
        )
    own = entry.options(given)
    if is_done(Request((entry.input,), entry.output, own, callbacks)):
        return Result("skipped", entry)
    own |= {"overwrite": True} if os.path.lexists(entry.output) else {}
    return Result("cleaned", entry, clean((entry.input,), entry.output, own))


def sum_up(batch: Sequence[Entry], given: Mapping[str, Any], clean: Clean, callbacks: Callbacks) -> Summary:
    """Runs it, and adds up the summaries. If any input failed, that is raised once the rest are done."""
    check_batch(batch, given)
    started, results = time.monotonic(), list(run_batch(batch, given, clean, callbacks))
    if errors := [result.error for result in results if result.error]:
        kind = UsageError if any(isinstance(error, UsageError) for error in errors) else VideoDeblockError
        tried = sum(entry.task != "skip" for entry in batch)
        raise kind(f"{len(errors)} of {tried} failed: {'; '.join(map(str, errors))}") from errors[0]
    parts = tuple(result.summary for result in results if result.summary)
    notes = [f"{Path(part.output).name}: {note}" for part in parts for note in part.notes]
    longest = max(
        parts, key=lambda part: part.frames, default=Summary("", "", "", 0, 0, 0, 0, "none", 0, 0, action="skip")
    )
    totals: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in _SUMMED}
    return replace(
        longest,
        input=os.path.commonpath([entry.input.absolute() for entry in batch if entry.task == "clean"]),
        output=os.path.commonpath([entry.output.absolute().parent for entry in batch if entry.output]),
        seconds=time.monotonic() - started,
        notes=(*notes, *(result.note for result in results if not result.summary)),
        plan=None,
        parts=parts,
        **totals,
    )


def with_surroundings(summary: Summary, output: PathLike | None, options: Mapping[str, Any]) -> Summary:
    """Of one input. Copies its sidecars, if a folder was given for the output, and names what lies beside a disc."""
    path, notes = Path(summary.input), []
    if output is not None and path.is_dir() and (others := videos_beside_disc(path)):
        notes.append(f"only the disc was cleaned, and not the other videos beside it: {', '.join(map(str, others))}")
    if output is not None and is_folder(output) and summary.plan and is_whole(options):
        for entry in own_sidecars(path, Path(summary.output)):
            try:
                copy_sidecar(entry.input, entry.output or entry.input, options["overwrite"])
                notes.append(Result("copied", entry).note)
            except VideoDeblockError as error:
                notes.append(str(error))
    return replace(summary, notes=(*summary.notes, *notes))
