"""The ``efsbp`` command: its subcommands, and how errors reach the user."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import efsbp
from efsbp.errors import InputError
from pipeline.cli import fit, init, listing, query, recommend, run, status
from pipeline.cli.console import spell_out_missing_letters
from pipeline.cli.flags import naming_flags

app = typer.Typer(
    help="How many outliers can an estimator of a heavy-tailed model really take?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command("run")(naming_flags(run.command))
app.command("status")(naming_flags(status.command))
app.command("query")(naming_flags(query.command))
app.command("recommend")(naming_flags(recommend.command))
app.command("fit")(naming_flags(fit.command))
app.command("init")(naming_flags(init.command))
app.command("list")(naming_flags(listing.command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"efsbp {efsbp.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    spell_out_missing_letters()
    # Importing the libraries creates many objects that never become garbage. Scanning them takes a
    # noticeable part of a short command, so collect rarely, and skip the collection at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="efsbp")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Discard the unflushed output, and exit as SIGPIPE
        # would.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
