"""Runs the jobs of `clean`, and tells how they went."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.progress import show_progress
from videodeblock.cli.shared import clock_text, say, size_text
from videodeblock.core.errors import UsageError, VideoDeblockError

if TYPE_CHECKING:
    from videodeblock.transcode.files.batch import Batch
    from videodeblock.transcode.summary import Summary


def clean_one(paths: list[Path], output: str | Path | None, options: dict[str, Any]) -> "Summary":
    def warn(note: str) -> None:
        say(f"warning: {note}")

    with show_progress(paths[0].name) as progress:
        summary = videodeblock.clean(paths, output, join=True, progress=progress, warn=warn, **options)
    resumed = f", {summary.resumed_frames} of them from an earlier run" if summary.resumed_frames else ""
    say(f"{summary.input} -> {summary.output}")
    say(
        f"  frames      {summary.frames}{resumed}, in {clock_text(summary.seconds)} ({summary.fps:.1f} a "
        f"second) with {summary.method}"
    )
    say(f"  size        {size_text(summary.input_bytes)} -> {size_text(summary.output_bytes)}")
    step = f", typical step {summary.step:.1f}" if summary.evidence != "none" else ""
    say(f"  quantizers  {shared.EVIDENCE[summary.evidence]}{step}")
    say(f"  fallback    {summary.fallback_share:.1%} of the picture")
    for note in summary.notes:
        say(f"  note        {note}")
    return summary


def clean_batch(batch: "Batch", options: dict[str, Any]) -> tuple[list[dict[str, Any]], int]:
    """Each entry's result, and the exit code."""
    from videodeblock.clip.options import Restoration
    from videodeblock.media.image.still import is_still
    from videodeblock.transcode.request.options import VIDEO_OPTIONS

    for path in batch.skipped:
        say(f"skipped {path}: {'a link to a folder' if path.is_dir() else 'neither a video nor a still'}")
    if not batch.entries and not batch.unreadable:
        raise VideoDeblockError("no videos or stills were found")
    Restoration.choose(
        *(options[name] for name in ("preset", "method", "fallback", "strength", "quantizer", "native_size"))
    )
    results: list[dict[str, Any]] = []
    code = shared.FAILED if batch.unreadable else 0
    for path, reason in batch.unreadable:
        say(f"error: {reason}")
        results.append({"status": "failed", "input": str(path), "output": "", "error": reason})
    for path, output, title in batch.entries:
        names = {"input": str(path), "output": str(output)}
        if os.path.lexists(output) and not options["overwrite"]:
            say(f"skipped {path}: {output} exists")
            results.append({"status": "skipped", **names})
            continue
        try:
            dropped = VIDEO_OPTIONS if is_still(path) else ()
            own = {key: value for key, value in {**options, "title": title}.items() if key not in dropped}
            results.append({"status": "cleaned", **clean_one([path], output, own).to_dict()})
        except Exception as error:  # whatever one file does, the rest are still to be cleaned
            say(f"error: {error}")
            results.append({"status": "failed", **names, "error": str(error)})
            code = max(code, shared.WRONG_USAGE if isinstance(error, UsageError) else shared.FAILED)
    rows = [
        [each["status"], each["input"], each.get("frames", ""), each.get("error", each["output"])] for each in results
    ]
    shared.print_table(["Result", "Input", "Frames", "Output or error"], rows, sys.stderr)
    return results, code
