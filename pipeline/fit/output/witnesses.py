"""Writing witnesses: copies of the data with enough outliers in place to break an estimator.

``efsbp fit`` can read such a file back with the same options, and then shows the breakdown.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from efsbp._core.estimator import Estimator
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.answer.record import Record
from pipeline.fit.reading.sheet import Hints


def witness_paths(folder: Path, estimators: Sequence[Estimator]) -> list[Path]:
    """Return a path for each estimator, with names that differ even if letter case is ignored."""
    stems: list[str] = []
    for place, estimator in enumerate(estimators, start=1):
        stem = re.sub(r"[^\w.]+", "-", estimator.label.lower()).strip("-")[:100]
        stems.append(f"{stem}+{place}" if stem in stems else stem)
    return [folder / f"witness-{stem}.csv" for stem in stems]


def as_fitted_path(path: Path) -> Path:
    """Return the path for the witness on the scale that is fitted, such as that of the excesses."""
    return path.parent / "as-fitted" / path.name


def date_heading(hints: Hints) -> str:
    """Return the header for a witness's column of dates.

    If the user chose that column by name, the name is kept so that the same ``time`` finds it.
    """
    return hints.time[0] if len(hints.time) == 1 and not hints.time[0].isdecimal() else "date"


def write_witness(path: Path, record: Record, assessed: AssessedFit, date_name: str) -> None:
    """Write the whole column with the outliers in place, and with its dates if it has any.

    Adding the threshold or location back causes rounding, and a ``resolution`` moves tied values.
    In those cases the exact witness is also written, to ``as_fitted_path``.
    """
    column, sample = record.column, assessed.sample
    witness, rows = np.asarray(assessed.breakdown.witness), sample.rows
    values, name = sample.in_place(witness), column.name or "value"
    # Other values of an outlier's year or run are "drawn back" to it where they would pass it, so
    # that it stays the extreme.
    moved = np.where(np.isin(np.arange(values.size), sample.places), "yes", "drawn back")
    marks = np.where(values == column.values, "no", moved)
    dates = [(date_name, record.iso_times)] if record.dates else []
    _write(path, [*dates, (name, values.tolist()), ("replaced", marks.tolist())])
    if rows.origin[0] or rows.resolution:
        marks = np.where(witness == rows.values[0], "no", "yes")
        _write(as_fitted_path(path), [(name, witness.tolist()), ("replaced", marks.tolist())])


def _write(path: Path, columns: Sequence[tuple[str, Sequence[object]]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    names, cells = zip(*columns, strict=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        # The apostrophe keeps a spreadsheet from taking a name for a formula.
        writer.writerow(f"'{name}" if name.startswith(tuple("=+-@")) else name for name in names)
        writer.writerows(zip(*cells, strict=True))
