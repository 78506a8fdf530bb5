"""``efsbp query``: the cells of one cube."""

import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from efsbp.errors import InputError


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"
    NETCDF = "netcdf"


_BY_SUFFIX = {".csv": Format.CSV, ".json": Format.JSON, ".tex": Format.LATEX, ".nc": Format.NETCDF}


def command(
    folder: Annotated[
        str,
        typer.Argument(metavar="DIR", help="The output folder of a sweep, or the URL of a copy."),
    ],
    cube: Annotated[str, typer.Argument(metavar="CUBE", help="The name of one of its cubes.")],
    sel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DIM=VALUES",
            help="Keep these labels: model=gpd, n=40,100 or the range xi=0.5:2. May be repeated.",
        ),
    ] = None,
    per_seed: Annotated[
        bool, typer.Option("--per-seed", help="Give each seed, instead of pooling them.")
    ] = False,
    chosen: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="By default a table, or what the suffix of --output says. Table and latex are "
            "rounded and in per cent; the others hold fractions in full precision.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
) -> None:
    """Print or export the cells of a cube, pooled over seeds."""
    from pipeline.asking import query
    from pipeline.grid.selection import parse_options
    from pipeline.present.tables.export import FORMATS

    chosen = chosen or _BY_SUFFIX.get(output.suffix.lower() if output else "", Format.TABLE)
    if chosen is Format.NETCDF and output is None:
        raise InputError("NetCDF is not text. Name a file for it with --output FILE.nc.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        cells = query(folder, cube, parse_options(sel or ()), per_seed=per_seed)
    _write(FORMATS[chosen](cells), output)
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)


def _write(content: bytes, output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    try:
        output.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}. Name another file.") from None
