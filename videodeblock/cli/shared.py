"""What the commands have in common: options, messages, JSON and exit codes."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperCommand

from videodeblock.cli.process import Terminated
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.transcode.options import HEADINGS, OPTIONS, F, with_keywords

FAILED, WRONG_USAGE, INTERRUPTED, TERMINATED = 1, 2, 130, 143
_ROWS_TO_A_PAGE = 1000

Json = Annotated[str | None, typer.Option("--json", metavar="FILE|-", help="Write the result as JSON.")]
Verbose = Annotated[bool, typer.Option("-v", "--verbose", help="Show the quantizers too.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Let a report replace any file.")]
Output = Annotated[
    str | None,
    typer.Option("-o", "--output", metavar="FILE|FOLDER/|-", help="Default: NAME.clean.mkv or .png beside the input."),
]

EVIDENCE = {
    "exact": "read exactly from the stream",
    "quantizer": "read from the decoder",
    "estimated": "estimated from the pixels",
    "none": "not in the stream, and no compression shows in the pixels",
}


def text_option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def with_flags(names: Iterable[str], **defaults: object) -> Callable[[F], F]:
    """Gives a command these of `clean`'s options, in its `**options`."""

    def annotate(name: str) -> Any:
        option = OPTIONS[name]
        flag = typer.Option(f"--{name.replace('_', '-')}", metavar=option.metavar or None, help=option.help)
        return Annotated[option.typed_as | None, flag]

    return with_keywords(names, annotate, **defaults)


class WithHeadings(TyperCommand):
    """Its help has the everyday options first."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings = {name: heading for heading, names in HEADINGS.items() for name in names}
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", *HEADINGS)}
        for parameter in self.get_params(ctx):
            heading = (
                "Arguments"
                if parameter.param_type_name == "argument"
                else headings.get(parameter.name or "", "Options")
            )
            sections[heading] += filter(None, [parameter.get_help_record(ctx)])
        for heading in filter(sections.get, sections):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])


def printable(text: object) -> str:
    """Names and tags must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], str(text))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], file: TextIO | None = None) -> None:
    """Columns of numbers are aligned right. No cell is ever cut short, however narrow the terminal."""
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(file=file, width=1 << 20, markup=False, emoji=False, highlight=False)
    for first in range(0, len(rows), _ROWS_TO_A_PAGE):  # Rich lays out all of a table at once
        page = [list(map(printable, row)) for row in rows[first : first + _ROWS_TO_A_PAGE]]
        numeric = (all(re.fullmatch(r"[-+\d.,:%]*( [a-zA-Z]+)?", cell) for cell in cells) for cells in zip(*page))
        columns = (Column(name, justify="right" if is_number else "left") for name, is_number in zip(header, numeric))
        table = Table(*columns, box=None, pad_edge=False)
        for row in page:
            table.add_row(*row)
        console.print(table)


def exit_code(error: Exception) -> int:
    return WRONG_USAGE if isinstance(error, UsageError) else FAILED


@contextmanager
def reporting() -> Iterator[None]:
    """Ends a failed command with one line, and says so when kernels must be compiled."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            from videodeblock.simd import on_first_compilation

            on_first_compilation(lambda: say("compiling for this CPU, which is needed only once..."))
            yield
    except (VideoDeblockError, OSError) as error:
        say(f"error: {error}")
        raise typer.Exit(exit_code(error)) from None
    except MemoryError:
        say("error: out of memory; fewer --threads or --preset fast need less")
        raise typer.Exit(FAILED) from None
    except Terminated:
        say("terminated")
        raise typer.Exit(TERMINATED) from None
    except KeyboardInterrupt:
        say("interrupted")
        raise typer.Exit(INTERRUPTED) from None
