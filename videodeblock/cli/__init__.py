"""The command line. Commands import the library only when they run, which keeps --help quick."""

from typing import Annotated

import typer

from videodeblock.cli.clean import clean
from videodeblock.cli.compare import compare
from videodeblock.cli.inspect import inspect
from videodeblock.cli.methods import methods
from videodeblock.cli.process import tune_process
from videodeblock.cli.shared import WithHeadings
from videodeblock.version import __version__

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)
for command in (clean, compare, inspect, methods):
    app.command(cls=WithHeadings if command in (clean, inspect) else None)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"videodeblock {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _videodeblock(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Removes blocking, ringing and mosquito noise from compressed video."""


def main() -> None:
    tune_process()
    app(prog_name="videodeblock")
