"""The list of commands, and the turning of errors into exit statuses.

Command modules import the library inside their functions, so that `--help` stays quick.
"""

import sys
from typing import Annotated

import typer

from pdegrey import __version__
from pdegrey._errors import InputError, PdegreyError
from pdegrey.cli._batch import batch
from pdegrey.cli._design import design
from pdegrey.cli._example import example
from pdegrey.cli._fit import fit
from pdegrey.cli._identify import identify, predict
from pdegrey.cli._inspect import inspect
from pdegrey.cli._reconcile import reconcile
from pdegrey.cli._simulate import simulate
from pdegrey.cli._steady import steady
from pdegrey.cli._study import order, validate
from pdegrey.cli._terminal import losing_nothing, showing_progress
from pdegrey.report.text import printable

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pdegrey {__version__}")
        raise typer.Exit


@app.callback(epilog="To start: pdegrey example chromatography. For a command's options: pdegrey COMMAND --help.")
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Grey-box identification of PDE models: parameters that belong to the PDE and not to the grid."""


app.command()(example)
app.command()(simulate)
app.command()(fit)
app.command()(order)
app.command()(validate)
app.command()(design)
app.command()(batch)
app.command()(reconcile)
app.command()(identify)
app.command()(predict)
app.command()(steady)
app.command()(inspect)


def run() -> None:
    try:
        with losing_nothing(), showing_progress():
            app(prog_name="pdegrey")
    except PdegreyError as error:
        print(f"error: {printable(error, multiline=True)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
