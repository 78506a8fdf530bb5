"""The table stage: Markdown and LaTeX to read, and the same cells as CSV to compute with."""

from dataclasses import asdict, replace
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pipeline.analysis.inner import only
from pipeline.analysis.loading import axes_of
from pipeline.analysis.memory import once
from pipeline.analysis.quantities import headline, main_names, quantity
from pipeline.grid.axes import Axes
from pipeline.present.layers import open_layers
from pipeline.present.outputs import OutputFiles
from pipeline.present.tables import export
from pipeline.present.tables.paper import compare
from pipeline.present.tables.pivot import pivot
from pipeline.present.text import markup
from pipeline.present.text.formulas import converted, marked, marked_names
from pipeline.present.text.labels import describe, displaying
from pipeline.present.text.markup import Table
from pipeline.present.thinning import loadable, omissions, thin
from pipeline.sweep.description import Sweep, TableDeclaration
from pipeline.sweep.variables import VARIABLE

_DEFAULT_COLUMNS = 8
_DEFAULT_SIZE, _DECLARED_SIZE = (600, _DEFAULT_COLUMNS), (2000, 40)  # rows and columns
_CSV_RECORDS = 20_000


def render(output: OutputFiles, sweep: Sweep, out: Path) -> dict[str, bytes]:
    declaration = sweep.tables[output.name]
    table = build(declaration, sweep, out)
    with displaying(sweep.names):
        printed = declaration.keys.printed
        records = compare(declaration, out)[1] if printed else _records(declaration, sweep, out)
    texts = (export.csv(records), markup.markdown(table), markup.latex(table))
    return {path: text.encode() for path, text in zip(output.files, texts, strict=True)}


def for_report(part: OutputFiles, sweep: Sweep, out: Path) -> dict[str, Any]:
    """Return the table for the report, which shows formulas as they were typed."""
    table = build(sweep.tables[part.name], sweep, out)
    return asdict(table) | {
        "title": converted(table.title),
        "header": list(map(converted, table.header)),
        "rows": [list(map(converted, row)) for row in table.rows],
        "notes": list(map(converted, table.notes)),
    }


def build(declaration: TableDeclaration, sweep: Sweep, out: Path) -> Table:
    """Return the table for a reader, thinned to fit. A run builds each table only once."""
    keys = declaration.keys
    with displaying(marked_names(sweep.names, keys.math)):
        table = once((build, id(declaration)), lambda: _table(declaration, sweep, out))
    return replace(
        table, title=marked(table.title, keys.math and bool(keys.title)), label=keys.label
    )


def _table(declaration: TableDeclaration, sweep: Sweep, out: Path) -> Table:
    if declaration.keys.printed:
        return compare(declaration, out)[0]
    (source,) = open_layers(f"tables.{declaration.name}", declaration, sweep, out)
    most_rows, most_columns = _DEFAULT_SIZE if declaration.is_default else _DECLARED_SIZE
    asked = source.layer.axes
    wanted = source.layer.variables or main_names(source.cube)
    names = wanted[:most_columns]
    if not source.layer.variables and prod(len(asked[d]) for d in asked if d != "seed") > most_rows:
        names = headline(source.cube)[:1]
    rows, columns = _arrange(declaration, asked, len(names))
    shown = asked
    for side, most in ((columns, most_columns), (rows, most_rows)):
        room = most // max(len(names), 1) if VARIABLE in side else most
        shown = thin(shown, [dimension for dimension in side if dimension != VARIABLE], room)
    shown = loadable(shown, source.cube)
    cells = source.cells(shown, per_seed="seed" in rows + columns)
    title = declaration.keys.title or source.title
    if not names:
        return Table(title, ["value"], [], 0, ["No cell of this cube has a value."])

    keys = None if declaration.is_default else declaration.keys
    table = pivot(cells, names, rows, columns, title=_with_replicates(title, cells), keys=keys)
    fixed = {d: labels[0] for d, labels in axes_of(cells).items() if d not in rows + columns}
    subject = [quantity(cells, names[0]).heading] if VARIABLE not in rows + columns else []
    context = [f"{text}." for text in (*subject, describe(fixed)) if text]
    notes = [" ".join(context), *table.notes] if context else list(table.notes)
    hidden = [name for name in (*wanted, *source.elsewhere) if name not in names]
    return replace(table, notes=notes + omissions(asked, shown, hidden))


def _with_replicates(title: str, cells: xr.Dataset) -> str:
    """Return the title with the number of replicates behind the cells, or with their range."""
    counts = cells["replicates"].values if "replicates" in cells.data_vars else None
    if counts is None or not (counts := counts[counts > 0]).size:
        return title
    span = " to ".join(dict.fromkeys(f"{count:.0f}" for count in (counts.min(), counts.max())))
    return f"{title.removesuffix('.')} ({span} replicate{'' if span == '1' else 's'})"


def _arrange(
    declaration: TableDeclaration, axes: Axes, variables: int
) -> tuple[list[str], list[str]]:
    """Return the dimensions of the rows and the columns: as declared, plus any others that vary."""
    rows, columns = list(declaration.keys.rows), list(declaration.keys.columns)
    rest = [d for d in axes if len(axes[d]) > 1 and d not in (*rows, *columns, "seed")]
    if VARIABLE not in rows + columns and variables > 1:
        columns.append(VARIABLE)
    if not columns and rest and len(axes[rest[-1]]) <= _DEFAULT_COLUMNS and rows + rest[:-1]:
        columns.append(rest.pop())
    if not columns and VARIABLE not in rows:
        columns.append(VARIABLE)
    return rows + rest, columns


def _records(declaration: TableDeclaration, sweep: Sweep, out: Path) -> pd.DataFrame:
    """Return the records for the CSV file, which has room for far more cells than the table."""
    (source,) = open_layers(f"tables.{declaration.name}", declaration, sweep, out)
    asked = source.layer.axes
    per_seed = "seed" in declaration.keys.rows + declaration.keys.columns
    shown = thin(asked, [d for d in asked if d != "seed" or per_seed], _CSV_RECORDS)
    shown = dict(loadable(shown, source.cube))
    cells, names = source.cells(shown, per_seed=per_seed), source.layer.variables
    records = export.records(only(cells, names) if names else cells)
    for note in omissions(asked, shown, source.elsewhere):
        records["left out"] = [note] + [""] * (len(records) - 1)
    return records
