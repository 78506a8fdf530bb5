"""Laying the cells of a loaded cube out in rows and columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import xarray as xr

from pipeline.analysis.loading import axes_of
from pipeline.analysis.quantities import quantity
from pipeline.grid.axes import axis_named
from pipeline.grid.selection import as_meant
from pipeline.grid.values import spell
from pipeline.present.text.bound_notes import bound_notes
from pipeline.present.text.labels import label_title, named
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import explain_marks, written
from pipeline.present.text.summary_notes import summary_notes
from pipeline.sweep.variables import VARIABLE


def pivot(
    cube: xr.Dataset,
    names: Sequence[str],
    rows: Sequence[str],
    columns: Sequence[str],
    *,
    title: str = "",
    as_stored: bool = False,
) -> Table:
    """Return the quantities ``names`` as a table with these dimensions as rows and columns.

    A dimension in neither ``rows`` nor ``columns`` must have one label. With ``as_stored``, the
    table has the names that a user would type, in place of titles.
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

    def text(place: Mapping[str, int]) -> str:
        shown = quantities[place.get(VARIABLE, 0)]
        return written(shown.at(tuple(place.get(name, 0) for name in axes)), shown.per_cent)

    across, down = places(columns), places(rows)
    header = [dimension if as_stored else axis_named(dimension).symbol for dimension in rows]
    header += [", ".join(heads[d][i] for d, i in place.items()) or "value" for place in across]
    values = [[text(row | column) for column in across] for row in down]
    body = [
        [stubs[dimension][i] for dimension, i in row.items()] + cells
        for row, cells in zip(down, values, strict=True)
    ]
    notes = explain_marks([cell for cells in values for cell in cells])
    notes += bound_notes(cube.attrs.get("study", ""), names, axes)
    notes += summary_notes(cube, names, as_stored=as_stored)
    return Table(title, header, body, len(rows), notes)
