"""videodeblock clean"""

from pathlib import Path
from typing import Annotated, Any

import typer

from videodeblock.cli import shared
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.running import clean_batch, clean_one
from videodeblock.cli.shared import text_option
from videodeblock.core.errors import UsageError

_NOT_KEYWORDS = "inputs", "output", "join", "json"
_TRACKS = "all|none|LIST"


def clean(
    inputs: Annotated[
        list[str], typer.Argument(metavar="IN...", help="Videos, DVDs, stills or folders; - reads a pipe.")
    ],
    output: Annotated[
        str | None, text_option("FILE|FOLDER/|-", "Default: NAME.clean.mkv or .png beside the input.", "-o", "--output")
    ] = None,
    profile: Annotated[
        str | None,
        text_option("library|device", "Cropped, progressive and 0.8 times the size; or an MP4 for TVs and phones."),
    ] = None,
    preset: Annotated[str | None, text_option("fast|balanced|best", "Default: balanced.")] = None,
    method: Annotated[str | None, text_option("SPEC", "In place of a preset; see `videodeblock methods`.")] = None,
    fallback: Annotated[str | None, text_option("SPEC|off", "The single-image method for where motion fails.")] = None,
    strength: Annotated[float, text_option("X", "0 changes nothing, and more than 1 smooths more.")] = 1.0,
    quantizer: Annotated[
        str, text_option("auto|stream|estimate|STEP", "Believe the stream, estimate from the pixels, or use this step.")
    ] = "auto",
    native_size: Annotated[
        str, text_option("auto|off|WxH", "The size at which an enlarged video was first coded.")
    ] = "auto",
    title: Annotated[str | None, text_option("N|all", "A DVD's title. Default: the longest.")] = None,
    stream: shared.Stream = None,
    join: Annotated[bool, typer.Option("--join", help="Clean the numbered parts of one film as one.")] = False,
    start: shared.Start = None,
    duration: shared.Duration = None,
    frames: shared.Frames = None,
    deinterlace: Annotated[
        str | None, text_option("auto|single|bob|film|off", "Default: fields stay as they are.")
    ] = None,
    crop: Annotated[str | None, text_option("auto|TOP:BOTTOM:LEFT:RIGHT", "Cut black bars, or so many lines.")] = None,
    vf: Annotated[str | None, text_option("GRAPH", "FFmpeg's filters, after restoring and cropping.")] = None,
    grain: Annotated[
        str | None, text_option("auto|X", "Put back the film grain that was lost, or add X levels of it.")
    ] = None,
    aspect: Annotated[str | None, text_option("W:H", "The shape at which the output is shown.")] = None,
    pix_fmt: Annotated[
        str | None, text_option("NAME", "Such as yuv420p or yuv420p10le. Default: the source's.")
    ] = None,
    side_by_side: Annotated[bool, typer.Option("--side-by-side", help="Show before and after together.")] = False,
    codec: Annotated[str | None, text_option("h264|hevc|av1|prores|ffv1|mpeg2", "Default: h264.")] = None,
    crf: Annotated[float | None, text_option("N", "Lower is better. Default: follows each scene's quantizers.")] = None,
    size: Annotated[str | None, text_option("700M|0.8x", "The most that the whole output may take.")] = None,
    encoder_option: Annotated[
        list[str] | None, text_option("KEY=VALUE", "An option for FFmpeg's encoder; repeatable.")
    ] = None,
    audio: Annotated[str | None, text_option(_TRACKS, "Languages or stream numbers, such as en,fra,3.")] = None,
    subtitles: Annotated[str | None, text_option(_TRACKS, "As for --audio.")] = None,
    audio_codec: Annotated[str | None, text_option("copy|aac|opus|ac3|flac", "Default: copy.")] = None,
    format: Annotated[str | None, text_option("y4m|matroska|nut", "Of a pipe; the last two hold sound too.")] = None,
    keep_date: Annotated[bool, typer.Option("--keep-date", help="Give the output the input's time of change.")] = False,
    threads: shared.Threads = None,
    chunk_frames: Annotated[
        int | None, text_option("N", "The length of the chunks that are kept for resuming.")
    ] = None,
    scheduler: Annotated[str | None, text_option("ADDRESS", "Run the chunks on this Dask scheduler's workers.")] = None,
    processes: Annotated[str, text_option("auto|N", "How many share the threads, each with its own chunks.")] = "auto",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")] = False,
    json: shared.Json = None,
) -> None:
    """Clean videos and stills into new files."""
    options: dict[str, Any] = {name: value for name, value in locals().items() if name not in _NOT_KEYWORDS}
    with shared.reporting():
        from videodeblock.media.input.dvd import is_disc, read_disc
        from videodeblock.transcode.files.batch import in_numbered_order, plan_batch
        from videodeblock.transcode.files.names import default_suffix, is_folder, output_for, title_numbers
        from videodeblock.transcode.request.options import check_profile
        from videodeblock.transcode.request.values import parse_title

        if output == json == "-":
            raise UsageError("the video and the JSON cannot both go to stdout")
        if any("=" not in pair for pair in encoder_option or ()):
            raise UsageError("--encoder-option needs KEY=VALUE")
        options["encoder_option"] = dict(pair.split("=", 1) for pair in encoder_option or ())
        paths, suffix, number = (
            [Path(name) for name in inputs],
            default_suffix(check_profile(profile)),
            parse_title(title),
        )
        is_one = join or (len(paths) == 1 and (is_disc(paths[0]) or not paths[0].is_dir()))
        discs = [file for path in paths if is_one and is_disc(path) for file in read_disc(path).files]
        if is_one and not isinstance(number, str):
            paths = in_numbered_order(paths)
            check_reports(
                "clean", {"--json": json}, [*paths, *discs, output_for(paths[0], output, number, suffix)], overwrite
            )
            write_json(json, clean_one(paths, output, options).to_dict())
            return
        if is_one:
            title_numbers(paths[0])  # refuses what is no disc
        if output is not None and not is_folder(output):
            raise UsageError(
                "several inputs or titles need a folder for -o, ending in a slash; --join makes one film of parts"
            )
        batch = plan_batch(paths, None if output is None else Path(output), suffix, number)
        check_reports(
            "clean", {"--json": json}, [*discs, *(path for entry in batch.entries for path in entry[:2])], overwrite
        )
        results, code = clean_batch(batch, options)
        write_json(json, results)
    if code:
        raise typer.Exit(code)
