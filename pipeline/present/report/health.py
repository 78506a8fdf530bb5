"""The failed, stale and missing cells of a sweep."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.extremes import Cubes
from pipeline.analysis.loading import axes_of, load, status_counts
from pipeline.present.text.labels import describe
from pipeline.present.text.markup import Table
from pipeline.store.layout import labels_at
from pipeline.store.reading import failures
from pipeline.store.status import Status

_MOST_LISTED, _LONGEST_ERROR = 20, 500
_TROUBLES = (Status.FAILED, Status.STALE, Status.NOT_RUN)
_WORDS = {
    code: code.name.lower().replace("_", " ")
    for code in (Status.OK, Status.NOT_APPLICABLE, *_TROUBLES)
}


@dataclass(frozen=True)
class Health:
    """Tables of the cells' statuses. ``trouble`` sums up what is wrong, if anything is."""

    trouble: str
    tables: list[Table]


def health(cubes: Cubes, out: Path) -> Health:
    """Count each cube's cells by status, and list the first failed and stale ones."""
    totals: Counter[Status] = Counter()
    rows, lists = [], []
    for name, (cube, axes) in cubes.items():
        status = load(cube[["status"]], axes, per_seed=True)["status"]
        totals += (counts := status_counts(status))
        rows.append([name, *(f"{counts[code]:,}" for code in _WORDS)])
        codes = [code for code in (Status.FAILED, Status.STALE) if counts[code]]
        errors = {tuple(at.values()): text for at, text in failures(out, name)} if codes else {}
        lists += [_listing(name, code, counts[code], status, errors) for code in codes]
    trouble = ", ".join(f"{totals[code]:,} {_WORDS[code]}" for code in _TROUBLES if totals[code])
    summary = Table("Cells of each cube, counting each seed", ["cube", *_WORDS.values()], rows, 1)
    return Health(trouble, [summary, *lists])


def _listing(
    cube: str, code: Status, count: int, status: xr.DataArray, errors: Mapping[tuple[Any, ...], str]
) -> Table:
    """Return a table of the first cells with this status, those with an error first.

    A stale cell has an error if the run that was to replace it failed.
    """
    axes = axes_of(status.to_dataset())
    places = {name: {label: i for i, label in enumerate(axes[name])} for name in axes}
    chosen, faulty = status.values == code, np.zeros(status.shape, bool)
    for labels in errors:
        place = tuple(places[name].get(label) for name, label in zip(axes, labels, strict=True))
        if None not in place:
            faulty[place] = True
    first = np.concatenate([np.flatnonzero(chosen & mask) for mask in (faulty, ~faulty)])
    cells = [labels_at(axes, cell) for cell in first[:_MOST_LISTED]]
    rows = [[describe(at), errors.get(tuple(at.values()), "")[:_LONGEST_ERROR]] for at in cells]
    width = 2 if any(error for _, error in rows) else 1
    header = ["cell", "error" if code == Status.FAILED else "error of the rerun"][:width]
    notes = [f"The first {len(cells)} of {count:,}."] if count > len(cells) else []
    return Table(f"{cube}: {_WORDS[code]} cells", header, [r[:width] for r in rows], width, notes)
