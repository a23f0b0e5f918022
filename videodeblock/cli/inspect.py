"""videodeblock inspect"""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import typer

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import printable
from videodeblock.core.wording import clock_text, size_text
from videodeblock.transcode.options import OPTIONS


@shared.with_flags(name for name in OPTIONS if name != "join")
def inspect(
    source: Annotated[str, typer.Argument(metavar="IN", help="A video, a DVD, a still or a folder.")],
    per_frame: Annotated[
        bool, typer.Option("--per-frame", help="List every frame, which reads the whole file.")
    ] = False,
    output: shared.Output = None,
    json: shared.Json = None,
    verbose: shared.Verbose = False,
    **options: Any,
) -> None:
    """Tell whether a file is worth cleaning, and what `clean` would do to it with the same options."""
    with shared.reporting():
        check_reports("inspect", {"--json": json}, [source], options["overwrite"])
        report = videodeblock.inspect(source, output=output, per_frame=per_frame, **options)
        write_json(json, report)
        if json == "-":
            return
        if isinstance(report, list):
            _print_batch(report)
            return
        for label, text in (*_lines(report), *(_quantizer_lines(report) if verbose and "evidence" in report else ())):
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


def _print_batch(reports: list[dict[str, Any]]) -> None:
    def row(each: dict[str, Any]) -> list[str]:
        cost = (
            clock_text(each["seconds"]) if "seconds" in each else "",
            size_text(each["output_bytes"]) if "output_bytes" in each else "",
        )
        words = "; ".join(each["work"]) if "plan" in each else each.get("reason") or f"error: {each['error']}"
        return [each["action"], each["input"], *cost, words]

    shared.print_table(["Action", "Input", "Time", "Size", "Plan"], list(map(row, reports)))
    counts = ", ".join(f"{count} to {action}" for action, count in Counter(each["action"] for each in reports).items())
    seconds, before, after = (
        sum(each.get(key, 0) for each in reports) for key in ("seconds", "input_bytes", "output_bytes")
    )
    stills = ", without the stills" * any(each["action"] == "clean" and "plan" not in each for each in reports)
    print(
        f"\nTotal: {counts}. About {clock_text(seconds)} on this machine, "
        f"and {size_text(after)} from {size_text(before)}{stills}."
    )


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Input", report["input"]
    yield from (
        ("" if number else "Plan", step)
        for number, step in enumerate(_steps(report.get("plan", {}), report.get("work", [])))
    )
    yield "Verdict", report["verdict"]
    if "size_cost" in report:
        yield "Time", f"about {clock_text(report['seconds'])} on this machine"
        yield from (("Size", report["size_cost"]), ("Command", report["command"]))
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


def _steps(plan: dict[str, Any], steps: list[str]) -> Iterator[str]:
    if "refusal" in plan:
        yield f"none: {plan['refusal']}"
    elif plan:
        yield from (*steps, *plan["notes"])
        if plan["stop"] is None and plan["action"] == "clean":
            yield "(the scan and the crop are provisional, since they come from a sample)"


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
    for number, (preset, likely) in enumerate(report.get("presets", {}).items()):
        gain = "" if likely["gain"] is None else f", {likely['gain']:+.1f} dB"
        yield (
            "" if number else "Presets",
            f"{preset}: about {clock_text(likely['seconds'])}, {size_text(likely['output_bytes'])}{gain}",
        )


def _quantizer_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "gop" in report:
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
