"""Rewriting messages for the command line, with flags in place of Python's arguments.

The library's messages put an argument in backticks, alone or with a value. If the running command
has an option of that name, it is replaced by the flag:

    `keep_stale`        --keep-stale
    `force=True`        --force
    `decimal='comma'`   --decimal comma
    `stages=['law']`    --stage law
    `where={'kind': 1}` --where kind=1

For this to work, a command must name its parameters like those of the function that it calls.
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
    """Return the text with each argument in backticks replaced by this command's flag for it."""
    # Typer works out the flags when it builds an app, so build one with only this command.
    app = typer.Typer(add_completion=False)
    app.command()(command)
    parameters = get_command(app).params
    flags = {option.name: option.opts[0] for option in parameters if option.opts[0][0] == "-"}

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
        words = [parsed] if isinstance(parsed, str) else parsed
        return [shlex.quote(str(word)) for word in words]
    return [value.strip("[]'\"")]


def naming_flags(command: Command) -> Command:
    """Wrap the command so that any ``InputError`` from it names flags, and not arguments."""

    @wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except InputError as error:
            error.args = (in_flags(str(error), command), *error.args[1:])
            raise

    return run
