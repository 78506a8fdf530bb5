from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from efsbp import InputError
from pipeline.cli.flags import in_flags, naming_flags


def command(
    sweep: str,
    keep_stale: Annotated[bool, typer.Option("--keep-stale")] = False,
    stages: Annotated[list[str] | None, typer.Option("--stage")] = None,
    decimal: str = "point",
):
    raise InputError("give `keep_stale`")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("`keep_stale=True` or `decimal`", "--keep-stale or --decimal"),
        ("`decimal='comma'`, `stages=['law']`", "--decimal comma, --stage law"),
        ("`sweep`, `client`, `efsbp run x`, decimal", "`sweep`, `client`, `efsbp run x`, decimal"),
    ],
)
def test_only_the_commands_own_options_become_flags(text, shown):
    assert in_flags(text, command) == shown


def test_an_error_names_the_argument_in_python_and_the_flag_in_a_command():
    with pytest.raises(InputError, match="give `keep_stale`"):
        command("x")
    app = typer.Typer()
    app.command()(naming_flags(command))
    assert str(CliRunner().invoke(app, ["x"]).exception) == "give --keep-stale"
