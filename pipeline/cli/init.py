"""``efsbp init``: a commented sweep file to start from."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from efsbp.errors import InputError
from pipeline.cli import data_options as options
from pipeline.progress import say


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    slurm: Annotated[
        bool, typer.Option("--slurm", help="Write a cluster file for Slurm instead.")
    ] = False,
    data: Annotated[
        str | None,
        typer.Option(metavar="DATAFILE", help="Write a sweep over thresholds for this data file."),
    ] = None,
    model: Annotated[str, typer.Option(metavar="LABEL", help="The model for the data.")] = "gpd",
    tail: options.TailOption = "upper",
    column: options.ColumnOption = None,
    where: options.WhereOption = None,
    skip: options.SkipOption = 0,
    time: options.TimeOption = None,
    date_order: options.DateOrderOption = None,
    counts: options.CountsOption = None,
    missing: options.MissingOption = None,
    decimal: options.DecimalOption = None,
    delimiter: options.DelimiterOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
) -> None:
    """Write a commented sweep file to start from."""
    template = files("pipeline") / "templates" / ("slurm.toml" if slurm else "sweep.toml")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already. Choose another name.")
    reading = column, decimal, delimiter, encoding, sheet, counts, missing, time, date_order
    if data is not None and slurm:
        raise InputError("`data` writes a sweep and `slurm` a cluster file. Give one at a time.")
    if data is None and (any(reading) or skip or where or (model, tail) != ("gpd", "upper")):
        raise InputError("these options describe a data file. Name it with `data`.")
    content = template.read_bytes()
    if data is not None:
        from pipeline.fit.answer.thresholds import threshold_sweep
        from pipeline.fit.reading.sheet import Hints

        # Hints.of picks the options for reading the file out of this function's arguments.
        hints = Hints.of(**locals() | {"column": options.one_column(column)})
        content = threshold_sweep(data, hints, model, tail.lower(), file.parent).encode()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as new:
            new.write(content)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    arguments = f"SWEEP --cluster {file}" if slurm else file
    say(f"Wrote {file}. Edit it, then: efsbp run {arguments}")
