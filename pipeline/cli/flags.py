"""Messages name arguments as Python spells them, and the command line shows its flags instead.

A message puts an argument in backticks, alone or with a value. Where the running command has an
option of that name, the user reads its flag:

    `keep_stale`        --keep-stale
    `force=True`        --force
    `decimal='comma'`   --decimal comma
    `stages=['law']`    --stage law

So a command names its parameters like the arguments of the function behind it.
"""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer
from typer.main import get_command

from efsbp.errors import InputError

Command = Callable[..., None]

_ARGUMENT = re.compile(r"`(\w+)(?:=([^`]+))?`")


def in_flags(text: str, command: Command) -> str:
    """The text as the user of this command should read it."""
    alone = typer.Typer(add_completion=False)
    alone.command()(command)
    flags = {it.name: it.opts[0] for it in get_command(alone).params if it.opts[0][0] == "-"}

    def flag(argument: re.Match[str]) -> str:
        name, value = argument.groups("True")
        if name not in flags:
            return argument[0]
        return flags[name] if value == "True" else " ".join([flags[name], value.strip("[]'\"")])

    return _ARGUMENT.sub(flag, text)


def naming_flags(command: Command) -> Command:
    """The command, with flags for arguments in the errors that it raises."""

    @wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except InputError as error:
            error.args = (in_flags(str(error), command), *error.args[1:])
            raise

    return run
