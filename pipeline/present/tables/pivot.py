"""Laying the cells of a loaded cube out in rows and columns."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import isnan

import xarray as xr

from pipeline.analysis.loading import axes_of
from pipeline.analysis.quantities import Reading, quantity
from pipeline.grid.axes import axis_named
from pipeline.grid.selection import as_meant
from pipeline.grid.values import spell
from pipeline.present.text.bound_notes import bound_notes
from pipeline.present.text.labels import label_title, named
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import Decimals, explain_marks, shared_decimals, written
from pipeline.present.text.summary_notes import summary_notes
from pipeline.sweep.description import TableKeys
from pipeline.sweep.measures import COMPARED
from pipeline.sweep.variables import VARIABLE

_Cell = tuple[int, int]
"""The numbers of a row and of a column of values."""


def pivot(
    cube: xr.Dataset,
    names: Sequence[str],
    rows: Sequence[str],
    columns: Sequence[str],
    *,
    title: str = "",
    as_stored: bool = False,
    keys: TableKeys | None = None,
) -> Table:
    """Return the quantities ``names`` as a table with these dimensions as rows and columns.

    A dimension in neither ``rows`` nor ``columns`` must have one label. With ``as_stored``, the
    table has the names that a user would type, in place of titles. A declared table passes its
    ``keys``, and gets the same decimals down each column.
    """
    quantities = [quantity(cube, name) for name in names]
    axes = axes_of(cube)
    headings = [(replace(q, title=q.name) if as_stored else q).heading for q in quantities]
    stub = (lambda _, label: spell(as_meant(label))) if as_stored else label_title
    stubs = {d: [stub(d, label) for label in axes[d]] for d in axes} | {VARIABLE: headings}
    heads = {d: [named(d, label) for label in axes[d]] for d in axes} | {VARIABLE: headings}

    def places(dimensions: Sequence[str]) -> list[dict[str, int]]:
        positions = product(*(range(len(stubs[dimension])) for dimension in dimensions))
        return [dict(zip(dimensions, position, strict=True)) for position in positions]

    def read(place: Mapping[str, int]) -> tuple[Reading, bool]:
        shown = quantities[place.get(VARIABLE, 0)]
        return shown.at(tuple(place.get(name, 0) for name in axes)), shown.per_cent

    across, down = places(columns), places(rows)
    header = [dimension if as_stored else axis_named(dimension).symbol for dimension in rows]
    header += [", ".join(heads[d][i] for d, i in place.items()) or "value" for place in across]
    cells = {(i, j): row | column for i, row in enumerate(down) for j, column in enumerate(across)}
    readings = {cell: read(place) for cell, place in cells.items()}
    compared = [dimension for dimension in (*rows, *columns) if dimension in COMPARED.values()][:1]
    decimals: dict[_Cell, Decimals] = {}
    if keys:
        # Columns that are compared with each other must be rounded alike.
        for group in _groups(cells, [*rows, *(compared if keys.bold else ())]):
            chosen = shared_decimals([readings[cell] for cell in group])
            chosen = chosen if keys.digits is None else Decimals(keys.digits, exact=True)
            decimals |= dict.fromkeys(group, chosen)
    se = keys.se if keys else "plus-minus"
    values = [
        [written(*readings[i, j], decimals.get((i, j)), se) for j in range(len(across))]
        for i in range(len(down))
    ]
    body = [
        [stubs[dimension][i] for dimension, i in row.items()] + texts
        for row, texts in zip(down, values, strict=True)
    ]
    notes = explain_marks([text for texts in values for text in texts])
    bold: list[list[int]] = [[] for _ in down]
    if keys and keys.bold:
        for group in _groups(cells, compared or set(rows) - {VARIABLE}):
            printed = {cell: _as_printed(*readings[cell], decimals[cell]) for cell in group}
            numbers = [value for value in printed.values() if not isnan(value)]
            best = (min if keys.bold == "min" else max)(numbers, default=None)
            for i, j in (cell for cell in group if printed[cell] == best):
                bold[i].append(len(rows) + j)
        among = f"among the {compared[0]}s" if compared else "in each column"
        notes.append(
            f"Bold marks the {'smallest' if keys.bold == 'min' else 'largest'} value {among}."
        )
    notes += bound_notes(cube.attrs.get("study", ""), names, axes)
    notes += summary_notes(cube, names, as_stored=as_stored)
    levels = [[heads[dimension][place[dimension]] for place in across] for dimension in columns]
    return Table(title, header, body, len(rows), notes, levels, bold)


def _groups(cells: Mapping[_Cell, Mapping[str, int]], free: Collection[str]) -> list[list[_Cell]]:
    """Group the cells whose places differ only in the dimensions ``free``."""
    groups = defaultdict(list)
    for cell, place in cells.items():
        groups[tuple(i for dimension, i in place.items() if dimension not in free)].append(cell)
    return list(groups.values())


def _as_printed(reading: Reading, per_cent: bool, decimals: Decimals) -> float:
    """Return the first number that a cell shows, as it is rounded, or NaN if it shows none."""
    value = reading.high if isnan(reading.low) else reading.low
    return float(decimals.text(value, per_cent).replace("∞", "inf"))
