"""What the commands have in common: options, messages, JSON and exit codes."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TextIO

import typer

from videodeblock.cli.process import Terminated
from videodeblock.core.errors import UsageError, VideoDeblockError

FAILED, WRONG_USAGE, INTERRUPTED, TERMINATED = 1, 2, 130, 143

Json = Annotated[str | None, typer.Option("--json", metavar="FILE|-", help="Write the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Let a report replace any file.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Begin here: seconds or H:MM:SS.")]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help="Stop after this long.")]
Frames = Annotated[str | None, typer.Option(metavar="A:B", help="Only frames A up to, not including, B.")]
Stream = Annotated[int | None, typer.Option(metavar="N", help="The video stream, as `inspect` numbers them.")]
Title = Annotated[int | None, typer.Option(metavar="N", help="A DVD's title. Default: the longest.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="How many cores to use. Default: all.")]

EVIDENCE = {
    "exact": "read exactly from the stream",
    "quantizer": "read from the decoder",
    "estimated": "estimated from the pixels",
    "none": "not in the stream, and no compression shows in the pixels",
}


def text_option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def printable(text: object) -> str:
    """Names and tags must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], str(text))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def size_text(size: float) -> str:
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.1f} s" if seconds < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], file: TextIO | None = None) -> None:
    """Columns of numbers are aligned right. No cell is ever cut short."""
    table = [list(header), *([printable(cell) for cell in row] for row in rows)]
    columns = list(zip(*table))
    numeric = [all(re.fullmatch(r"[-+\d.,:%]*( [a-zA-Z]+)?", cell) for cell in column[1:]) for column in columns]
    widths = [max(map(len, column)) for column in columns]
    for row in table:
        cells = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in zip(row, widths, numeric))
        print("  ".join(cells).rstrip(), file=file)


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
        raise typer.Exit(WRONG_USAGE if isinstance(error, UsageError) else FAILED) from None
    except MemoryError:
        say("error: out of memory; fewer --threads or --preset fast need less")
        raise typer.Exit(FAILED) from None
    except Terminated:
        say("terminated")
        raise typer.Exit(TERMINATED) from None
    except KeyboardInterrupt:
        say("interrupted")
        raise typer.Exit(INTERRUPTED) from None
