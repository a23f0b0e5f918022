"""videodeblock compare"""

import sys
from typing import Annotated, Any

import typer

import videodeblock
from videodeblock.cli import shared
from videodeblock.cli.reports import check_reports, write_json
from videodeblock.cli.shared import text_option


@shared.with_flags(["start", "duration", "frames", "stream", "threads"])
def compare(
    inputs: Annotated[list[str], typer.Argument(metavar="IN...", help="Videos or stills.")],
    reference: Annotated[list[str] | None, text_option("ORIGINAL", "One for all inputs, or one for each.")] = None,
    method: Annotated[
        list[str] | None,
        text_option(
            "[LABEL=]SPEC", "Repeatable. Default: the presets, and with an original the quick single-frame methods."
        ),
    ] = None,
    candidate: Annotated[list[str] | None, text_option("[LABEL=]FILE", "Another tool's output; repeatable.")] = None,
    encode: Annotated[
        list[str] | None, text_option("SPEC", "Compress the input first, such as mpeg2:q=4/8/16; repeatable.")
    ] = None,
    yuv: Annotated[
        str | None, text_option("FORMAT", "Of .yuv originals, such as 352x288:30:yuv420p. Default: from their names.")
    ] = None,
    anchor: Annotated[
        str | None, text_option("LABEL", "The method that BD-rates are against. Default: decoded.")
    ] = None,
    deinterlace: Annotated[
        str | None, text_option("bob|single", "Judge deinterlacing too, beside bwdif's. The reference is progressive.")
    ] = None,
    title: Annotated[int | None, text_option("N", "A DVD's title. Default: the longest.")] = None,
    json: shared.Json = None,
    csv: Annotated[str | None, text_option("FILE", "Write the table as CSV.")] = None,
    html: Annotated[str | None, text_option("FILE", "Write a page with the pictures and charts.")] = None,
    overwrite: shared.Overwrite = False,
    **selection: Any,
) -> None:
    """Score methods on the same frames, and see them side by side."""
    with shared.reporting():
        from videodeblock.evaluate.row_names import labelled_files

        others = [path for _, path in labelled_files(candidate or ())]
        reports = {"--json": json, "--csv": csv, "--html": html}
        check_reports("compare", reports, [*inputs, *(reference or ()), *others], overwrite)
        comparison = videodeblock.compare(
            inputs,
            reference=reference,
            methods=method,
            candidates=candidate or (),
            encode=encode or (),
            yuv=yuv,
            anchor=anchor,
            deinterlace=deinterlace,
            title=title,
            html=html,
            progress=lambda name, running: shared.say(f"{name}: {running}"),
            **selection,
        )
        shared.print_table(*comparison.table(), sys.stderr if json == "-" else sys.stdout)
        write_json(json, comparison.to_dict())
        if csv:
            comparison.write_csv(csv)
