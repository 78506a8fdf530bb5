"""Messages name arguments as Python spells them, and the command line shows its flags instead.

A message puts an argument in backticks, alone or with a value. Where the running command has an
option of that name, the user reads its flag:

    `keep_stale`        --keep-stale
    `force=True`        --force
    `decimal='comma'`   --decimal comma
    `stages=['law']`    --stage law
    `where={'kind': 1}` --where kind=1

So a command names its parameters like the arguments of the function behind it.
"""

import ast
import re
import shlex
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
        if value == "True":
            return flags[name]
        return " ".join(f"{flags[name]} {word}" for word in _shell_words(value))

    return _ARGUMENT.sub(flag, text)


def _shell_words(value: str) -> list[str]:
    """Return what to type after the flag for this Python value: one word for each repetition."""
    try:
        parsed = ast.literal_eval(value)
    except (ValueError, SyntaxError):
        parsed = None
    if isinstance(parsed, dict):
        return [shlex.quote(f"{key}={item}") for key, item in parsed.items()]
    if isinstance(parsed, str | list):
        return [
            shlex.quote(str(item)) for item in ([parsed] if isinstance(parsed, str) else parsed)
        ]
    return [value.strip("[]'\"")]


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
