"""videodeblock clean"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.progress import show_progress
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import clock_text, say, size_text, text_option
from videodeblock.core.errors import UsageError, VideoDeblockError

if TYPE_CHECKING:
    from videodeblock.transcode.summary import Summary


def clean(
    inputs: Annotated[list[str], typer.Argument(metavar="IN...", help="Videos, stills or folders; - reads a pipe.")],
    output: Annotated[
        str | None, text_option("FILE|FOLDER/|-", "Default: NAME.clean.mkv or .png beside the input.", "-o", "--output")
    ] = None,
    preset: Annotated[str | None, text_option("fast|balanced|best", "Default: balanced.")] = None,
    method: Annotated[str | None, text_option("SPEC", "In place of a preset; see `videodeblock methods`.")] = None,
    fallback: Annotated[str | None, text_option("SPEC|off", "The single-image method for where motion fails.")] = None,
    strength: Annotated[float, text_option("X", "0 changes nothing, and more than 1 smooths more.")] = 1.0,
    codec: Annotated[str | None, text_option("h264|hevc|av1|prores|ffv1|mpeg2", "Default: h264.")] = None,
    crf: Annotated[float | None, text_option("N", "Lower is better. Default: follows the source's quantizers.")] = None,
    encoder_option: Annotated[
        list[str] | None, text_option("KEY=VALUE", "An option for FFmpeg's encoder; repeatable.")
    ] = None,
    deinterlace: Annotated[str | None, text_option("auto|single|bob|film", "Default: fields stay as they are.")] = None,
    stream: shared.Stream = None,
    join: Annotated[bool, typer.Option("--join", help="Clean the numbered parts of one film as one.")] = False,
    side_by_side: Annotated[bool, typer.Option("--side-by-side", help="Show before and after together.")] = False,
    start: shared.Start = None,
    duration: shared.Duration = None,
    frames: shared.Frames = None,
    threads: shared.Threads = None,
    chunk_frames: Annotated[
        int | None, text_option("N", "The length of the chunks that are kept for resuming.")
    ] = None,
    scheduler: Annotated[str | None, text_option("ADDRESS", "Run the chunks on this Dask scheduler's workers.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")] = False,
    json: shared.Json = None,
) -> None:
    """Clean videos and stills into new files."""
    with shared.reporting():
        from videodeblock.transcode.files.batch import in_numbered_order, pair_outputs
        from videodeblock.transcode.files.names import is_folder, output_for

        if output == json == "-":
            raise UsageError("the video and the JSON cannot both go to stdout")
        if any("=" not in pair for pair in encoder_option or ()):
            raise UsageError("--encoder-option needs KEY=VALUE")
        options: dict[str, Any] = {"preset": preset, "method": method, "fallback": fallback, "strength": strength}
        options |= {
            "codec": codec,
            "crf": crf,
            "encoder_option": dict(pair.split("=", 1) for pair in encoder_option or ()),
        }
        options |= {"deinterlace": deinterlace, "stream": stream, "side_by_side": side_by_side, "overwrite": overwrite}
        options |= {"start": start, "duration": duration, "frames": frames}
        options |= {"threads": threads, "chunk_frames": chunk_frames, "scheduler": scheduler}

        paths = [Path(name) for name in inputs]
        if join or (len(paths) == 1 and not paths[0].is_dir()):
            paths = in_numbered_order(paths)
            check_reports("clean", {"--json": json}, [*paths, output_for(paths[0], output)], overwrite)
            write_json(json, _clean_one(paths, output, options).to_dict())
            return
        if output is not None and not is_folder(output):
            raise UsageError("several inputs need a folder for -o, ending in a slash; --join makes one film of them")
        pairs = pair_outputs(paths, None if output is None else Path(output))
        check_reports("clean", {"--json": json}, [path for pair in pairs for path in pair], overwrite)
        results = _clean_all(pairs, options)
        write_json(json, results)
    if any(result["status"] == "failed" for result in results):
        raise typer.Exit(shared.FAILED)


def _clean_one(paths: list[Path], output: str | Path | None, options: dict[str, Any]) -> "Summary":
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


def _clean_all(pairs: list[tuple[Path, Path]], options: dict[str, Any]) -> list[dict[str, Any]]:
    from videodeblock.clip.options import Restoration
    from videodeblock.media.image.still import is_still
    from videodeblock.transcode.options import VIDEO_OPTIONS

    if not pairs:
        raise VideoDeblockError("no videos or stills were found")
    Restoration.choose(options["preset"], options["method"], options["fallback"], options["strength"])
    results: list[dict[str, Any]] = []
    for path, output in pairs:
        names = {"input": str(path), "output": str(output)}
        if output.exists() and not options["overwrite"]:
            say(f"skipped {path}: {output} exists")
            results.append({"status": "skipped", **names})
            continue
        own = {key: value for key, value in options.items() if key not in VIDEO_OPTIONS or not is_still(path)}
        try:
            results.append({"status": "cleaned", **_clean_one([path], output, own).to_dict()})
        except Exception as error:  # whatever one file does, the rest are still to be cleaned
            say(f"error: {error}")
            results.append({"status": "failed", **names, "error": str(error)})
    rows = [
        [each["status"], each["input"], each.get("frames", ""), each.get("error", each["output"])] for each in results
    ]
    shared.print_table(["Result", "Input", "Frames", "Output or error"], rows, sys.stderr)
    return results
