"""videodeblock clean"""

import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from videodeblock.cli import shared
from videodeblock.cli.progress import show_progress
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import say
from videodeblock.core.errors import UsageError
from videodeblock.core.wording import clock_text, gain_text, size_text
from videodeblock.transcode.options import OPTIONS, read_options
from videodeblock.transcode.summary import Summary

if TYPE_CHECKING:
    from videodeblock.transcode.batch.inputs import Entry


@shared.with_flags(OPTIONS, processes="auto")
def clean(
    inputs: Annotated[
        list[str], typer.Argument(metavar="IN...", help="Videos, DVDs, stills or folders; - reads a pipe.")
    ],
    output: shared.Output = None,
    json: shared.Json = None,
    verbose: shared.Verbose = False,
    **given: Any,
) -> None:
    """Clean videos and stills into new files."""
    with shared.reporting():
        from videodeblock.transcode.batch.inputs import find_batch, in_numbered_order
        from videodeblock.transcode.batch.names import output_for
        from videodeblock.transcode.batch.running import with_surroundings

        if output == json == "-":
            raise UsageError("the video and the JSON cannot both go to stdout")
        paths, options = [Path(name) for name in inputs], read_options(given)
        if (batch := find_batch(paths, output, options)) is not None:
            own = (path for each in batch if each.task != "skip" for path in (each.input, each.output))
            check_reports("clean", {"--json": json}, own, options["overwrite"])
            results, code = _clean_batch(batch, given, verbose)
            write_json(json, results)
            raise typer.Exit(code)
        paths = in_numbered_order(paths)
        check_reports("clean", {"--json": json}, [*paths, output_for(paths[0], output, options)], options["overwrite"])
        finish = partial(with_surroundings, output=output, options=options)
        write_json(json, _clean_one(tuple(paths), output, given, verbose, finish).to_dict())


def _clean_one(
    paths: tuple[Path, ...],
    output: Path | str | None,
    given: Mapping[str, Any],
    verbose: bool,
    finish: Callable[[Summary], Summary] = lambda summary: summary,
) -> Summary:
    from videodeblock.transcode.job import run_job
    from videodeblock.transcode.request import Callbacks, Request

    warnings = []

    def warn(note: str) -> None:
        warnings.append(note)
        say(f"warning: {note}")

    with show_progress(paths[0].name) as progress:
        summary = run_job(Request(paths, output, given, Callbacks(None, progress, warn)))
    summary = finish(summary)
    say(f"{summary.input} -> {summary.output}")
    for label, text in _lines(summary, verbose):
        say(f"  {label:12}{text}")
    for note in (each for each in summary.notes if each not in warnings):
        say(f"  note        {note}")
    return summary


def _lines(summary: Summary, verbose: bool) -> Iterator[tuple[str, str]]:
    yield from (("" if number else "done", step) for number, step in enumerate(summary.work))
    if summary.gain is not None:
        yield "gain", gain_text(summary.gain)
    yield "size", f"{size_text(summary.input_bytes)} -> {size_text(summary.output_bytes)}"
    resumed = f", {summary.resumed_frames} of them from an earlier run" if summary.resumed_frames else ""
    yield "frames", f"{summary.frames}{resumed}, in {clock_text(summary.seconds)} ({summary.fps:.1f} a second)"
    if verbose:
        step = f", typical step {summary.step:.1f}" if summary.evidence != "none" else ""
        yield "quantizers", shared.EVIDENCE[summary.evidence] + step
        yield "fallback", f"{summary.fallback_share:.1%} of the picture"


def _clean_batch(batch: "list[Entry]", given: Mapping[str, Any], verbose: bool) -> tuple[list[dict[str, Any]], int]:
    """Each entry's result, and the exit code."""
    from videodeblock.transcode.batch.running import check_batch, run_batch
    from videodeblock.transcode.request import Callbacks

    check_batch(batch, given)
    results: list[dict[str, Any]] = []
    code = 0
    for result in run_batch(batch, given, partial(_clean_one, verbose=verbose), Callbacks()):
        status, entry, summary, error = result
        names = {"status": status, "input": str(entry.input), "output": str(entry.output or "")}
        if error:
            say(f"error: {error}")
            code = max(code, shared.exit_code(error))
        elif not summary:
            say(result.note)
        action = {"action": "copy" if status == "copied" else "skip"}
        results.append(names | (summary.to_dict() if summary else action) | ({"error": str(error)} if error else {}))
    rows = [
        [
            "copied" if each["action"] == "copy" else each["status"],
            each["input"],
            each.get("frames", ""),
            each.get("error", each["output"]),
        ]
        for each in results
        if each["output"] or "error" in each
    ]
    shared.print_table(["Result", "Input", "Frames", "Output or error"], rows, sys.stderr)
    return results, code
