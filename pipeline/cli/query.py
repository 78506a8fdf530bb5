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
    of: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="In a cube of estimates, summarise the errors of shape (the default), scale, "
            "location, or the quantile at a level such as 0.999. In an experiment, summarise this "
            "output of the methods.",
        ),
    ] = None,
    log: Annotated[
        bool, typer.Option("--log", help="Take log(estimate / truth) as the error.")
    ] = False,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="ESTIMATOR", help="Add the paired comparisons with this estimator or method."
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Give only this variable. May be repeated."),
    ] = None,
    per_seed: Annotated[
        bool, typer.Option("--per-seed", help="Give each seed, instead of pooling them.")
    ] = False,
    tidy: Annotated[
        bool,
        typer.Option(
            "--tidy",
            help="Give one row for each replicate, with its true values in the same row. The "
            "format is then csv by default.",
        ),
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
    from pipeline.analysis.outputs import require_measures
    from pipeline.analysis.summaries import holds_replicates
    from pipeline.grid.selection import parse_options
    from pipeline.present.tables.export import FORMATS, by_replicate, narrowed
    from pipeline.queries import query, summarise
    from pipeline.store.reading import open_cube
    from pipeline.studies.experiment_settings import EXPERIMENT

    usual = Format.CSV if tidy else Format.TABLE
    chosen = chosen or _BY_SUFFIX.get(output.suffix.lower() if output else "", usual)
    if chosen is Format.NETCDF and output is None:
        raise InputError("NetCDF is not text. Name a file for it with --output FILE.nc.")
    selection, names, stored = parse_options(sel or ()), variable or [], open_cube(folder, cube)
    if tidy and (of or reference or log or not holds_replicates(stored)):
        raise InputError(
            "--tidy gives the replicates of the study estimates or experiment as they are stored. "
            "It needs such a cube with results, and takes no --of, --log or --reference."
        )
    # Replicates are summarised, unless the user asks only for variables that the cube stores.
    raw = tidy or not holds_replicates(stored) or (names and all(name in stored for name in names))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if raw and of is None and reference is None and not log:
            cells = query(folder, cube, selection, per_seed=per_seed)
        else:
            cells = summarise(
                folder,
                cube,
                selection,
                of=of,
                reference=reference,
                log=log,
                per_seed=per_seed,
            )
    if tidy:
        cells = by_replicate(cells, names)
    elif names:
        if not raw and stored.attrs["study"] == EXPERIMENT:
            require_measures(stored, cells.attrs["of"], names)
        cells = narrowed(cells, names)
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
