"""``efsbp init``: a commented sweep file to start from."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from efsbp.errors import InputError
from pipeline.execution.progress import say


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    slurm: Annotated[
        bool, typer.Option("--slurm", help="Write a cluster file for Slurm instead.")
    ] = False,
) -> None:
    """Write a commented sweep file to start from."""
    template = files("pipeline") / "templates" / ("slurm.toml" if slurm else "sweep.toml")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already. Choose another name.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as new:
            new.write(template.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    say(f"Wrote {file}. Edit it, then: efsbp run {'SWEEP --cluster ' * slurm}{file}")
