"""videodeblock inspect"""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import clock_text, printable, size_text
from videodeblock.transcode.options import OPTIONS


@shared.with_flags(name for name in OPTIONS if name not in ("join", "overwrite"))
def inspect(
    source: Annotated[str, typer.Argument(metavar="IN", help="A video, a DVD or a still.")],
    per_frame: Annotated[
        bool, typer.Option("--per-frame", help="List every frame, which reads the whole file.")
    ] = False,
    output: shared.Output = None,
    json: shared.Json = None,
    overwrite: shared.Overwrite = False,
    **options: Any,
) -> None:
    """Tell whether a file is worth cleaning, and what `clean` would do to it with the same options."""
    with shared.reporting():
        check_reports("inspect", {"--json": json}, [source], overwrite)
        report = videodeblock.inspect(source, output=output, per_frame=per_frame, **options)
        write_json(json, report)
        if json == "-":
            return
        for label, text in _lines(report):
            print(f"{label:14}{printable(text)}")
        if "frames" in report:
            rows = [
                [
                    "" if value is None else f"{value:.3f}" if isinstance(value, float) else value
                    for value in row.values()
                ]
                for row in report["frames"]
            ]
            print()
            shared.print_table([key.replace("_", " ").capitalize() for key in report["frames"][0]], rows)


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Input", report["input"]
    for each in report.get("titles", ()):
        tracks = (
            f"{name} {', '.join(each[key])}"
            for name, key in (("sound", "audio"), ("subtitles", "subtitles"))
            if each[key]
        )
        chosen = ["the one to clean"] * (each["number"] == report["title"])
        chapters = f"{len(each['chapters'])} chapter{'s' * (len(each['chapters']) != 1)}"
        yield f"Title {each['number']}", "; ".join([clock_text(each["seconds"]), chapters, *tracks, *chosen])
    yield from (("Note", note) for note in report.get("notes", ()))
    if "evidence" in report:
        yield from _picture_lines(report)
    yield "Verdict", report["verdict"]
    if "plan" in report:
        yield from (("" if number else "Plan", step) for number, step in enumerate(_steps(report["plan"])))
        yield from (("Size", report["size_cost"]), ("Command", report["command"]))


def _steps(plan: dict[str, Any]) -> Iterator[str]:
    if "refusal" in plan:
        yield f"none: {plan['refusal']}"
        return
    yield f"restore with {plan['method']}"
    if plan["deinterlace"]:
        yield f"deinterlace ({plan['deinterlace']}); the sample shows that it is {plan['cadence']}"
    if plan["film_clock"]:
        yield "give the frames the constant rate of film, since they are soft-telecined"
    if any(plan["crop"]):
        yield "cut {} lines at the top, {} at the bottom, {} left and {} right".format(*plan["crop"])
    yield from (
        f"{action} {plan[name]}" for name, action in (("vf", "filter by"), ("grain", "add grain:")) if plan[name]
    )
    scan = f"{plan['field_order']} field first" if plan["field_order"] else "progressive"
    yield (
        "write {codec} in {container}: {width}×{height} {format}, {rate:.5g} frames a second, ".format(**plan)
        + scan
        + {"scenes": ", at a quality that follows each scene's", "size": ", to fit the size", "fixed": ""}[
            plan["quality"]
        ]
    )
    yield from plan["notes"]
    if plan["stop"] is None:
        yield "the crop and the cadence are provisional, since they come from a sample"


def _picture_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for each in report.get("streams", ()):
        parts = (each["type"], each["codec"], each["language"], each["title"], each["main"] and "the one to clean")
        yield f"Stream {each['index']}", ", ".join(filter(None, parts))
    picture = report.get("video") or report["picture"]
    yield "Picture", f"{picture['width']}×{picture['height']} {picture['format']}"
    if "video" in report:
        yield "Frames", f"about {picture['expected_frames']}, at {picture['rate']:.5g} a second"
        yield (
            "Scan",
            picture["cadence"] + (f", flagged {picture['field_order']} field first" if picture["field_order"] else ""),
        )
        yield (
            "Bars",
            "{} at the top, {} at the bottom, {} left, {} right".format(*report["crop"])
            if any(report["crop"])
            else "none",
        )
        yield "GOP samples", " ".join(report["gop"][:4])
    yield ("Quantizers", shared.EVIDENCE[report["evidence"]] + ", since this is a recoded copy" * report["recoded"])
    for kind, steps in report["steps"].items():
        yield f"  {kind} steps", f"{steps['mean']:.1f}, from {steps['min']:.1f} to {steps['max']:.1f}"
    for name, matrix in report["matrices"].items():
        flat = len({weight for row in matrix for weight in row[1:]}) == 1
        for number, row in enumerate([] if flat else matrix):
            yield ("" if number else f"{name.capitalize()} matrix", " ".join(f"{weight:3.0f}" for weight in row))
        if flat:
            yield f"{name.capitalize()} matrix", "flat"
    if report["blockiness"] is not None:
        yield "Blockiness", f"{report['blockiness']:.2f}"
    for preset, likely in report.get("presets", {}).items():
        yield (
            f"  {preset}",
            f"about {clock_text(likely['seconds'])} here, and {size_text(likely['video_bytes'])} of H.264",
        )
