"""videodeblock clean"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.progress import show_progress
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import clock_text, say, size_text
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.transcode.options import OPTIONS, read_options
from videodeblock.transcode.summary import Summary

if TYPE_CHECKING:
    from videodeblock.transcode.batch.inputs import Batch


@shared.with_flags(OPTIONS, processes="auto")
def clean(
    inputs: Annotated[
        list[str], typer.Argument(metavar="IN...", help="Videos, DVDs, stills or folders; - reads a pipe.")
    ],
    output: shared.Output = None,
    json: shared.Json = None,
    **given: Any,
) -> None:
    """Clean videos and stills into new files."""
    with shared.reporting():
        from videodeblock.transcode.batch.inputs import find_batch, in_numbered_order
        from videodeblock.transcode.batch.names import default_suffix, output_for

        if output == json == "-":
            raise UsageError("the video and the JSON cannot both go to stdout")
        paths, options = [Path(name) for name in inputs], read_options(given)
        if batch := find_batch(paths, output, options):
            check_reports(
                "clean", {"--json": json}, (path for each in batch.entries for path in each[:2]), options["overwrite"]
            )
            results, code = _clean_batch(batch, given)
            write_json(json, results)
            raise typer.Exit(code)
        paths = in_numbered_order(paths)
        written = output_for(paths[0], output, options["title"], default_suffix(options["profile"]))
        check_reports("clean", {"--json": json}, [*paths, written], options["overwrite"])
        write_json(json, _clean_one(tuple(paths), written, given).to_dict())


def _clean_one(paths: tuple[Path, ...], output: Path, given: Mapping[str, Any]) -> Summary:
    with show_progress(paths[0].name) as progress:
        summary = videodeblock.clean(
            paths, output, progress=progress, warn=lambda note: say(f"warning: {note}"), **given
        )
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


def _clean_batch(batch: "Batch", given: Mapping[str, Any]) -> tuple[list[dict[str, Any]], int]:
    """Each entry's result, and the exit code."""
    from videodeblock.transcode.batch.running import run_batch

    def clean_entry(paths: tuple[Path, ...], output: Path, own: Mapping[str, Any]) -> Summary:
        try:
            return _clean_one(paths, output, own)
        except VideoDeblockError:
            raise
        except Exception as error:  # whatever one file does, the rest are still to be cleaned
            raise VideoDeblockError(str(error)) from error

    for note in batch.notes:
        say(note)
    results: list[dict[str, Any]] = []
    code = 0
    for path, output, summary, error in run_batch(batch, given, clean_entry):
        names = {"input": str(path), "output": str(output or "")}
        if summary:
            results.append({"status": "cleaned", **summary.to_dict()})
        elif error:
            say(f"error: {error}")
            results.append({"status": "failed", **names, "error": str(error)})
            code = max(code, shared.exit_code(error))
        else:
            say(f"skipped {path}: {output} exists")
            results.append({"status": "skipped", **names})
    rows = [
        [each["status"], each["input"], each.get("frames", ""), each.get("error", each["output"])] for each in results
    ]
    shared.print_table(["Result", "Input", "Frames", "Output or error"], rows, sys.stderr)
    return results, code
