"""The notes that go with the summaries of replicates, wherever they are shown."""

from collections.abc import Sequence

import xarray as xr

from pipeline.grid.axes import Axes
from pipeline.present.text.bound_notes import bound_notes
from pipeline.present.text.labels import label_title
from pipeline.sweep.measures import COMPARED, PAIRED
from pipeline.sweep.variables import NOTES


def value_notes(cells: xr.Dataset, names: Sequence[str], axes: Axes) -> list[str]:
    """Return the notes on the quantities ``names``: first on bounds, then on summaries."""
    return bound_notes(cells.attrs.get("study", ""), names, axes) + summary_notes(cells, names)


def summary_notes(cells: xr.Dataset, names: Sequence[str], *, as_stored: bool = False) -> list[str]:
    """Return the notes on the summaries ``names``, or none if the cells are not summaries.

    With ``as_stored`` the headings are bare variable names, so a note says what the errors are of.
    """
    if not (compared := COMPARED.get(cells.attrs.get("study", ""))) or "subject" not in cells.attrs:
        return []
    what = "Errors are those of the" if compared == "estimator" else "The output summarised is"
    notes = [f"{what} {cells.attrs['subject']}."] if as_stored else []
    if any(name.startswith(PAIRED) for name in names):
        label = cells.attrs["reference"]
        both = "fits exist" if compared == "estimator" else "methods have a value"
        notes.append(
            f"The reference is {label if as_stored else label_title(compared, label)}. "
            f"Comparisons are paired, over the replicates where both {both}."
        )
    return [*notes, *cells.attrs[NOTES].splitlines()]
