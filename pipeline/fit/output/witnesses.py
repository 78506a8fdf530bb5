"""The breaking samples as files that ``efsbp fit`` reads back with the same flags."""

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
    """One file each, with names that differ on any file system."""
    stems: list[str] = []
    for place, estimator in enumerate(estimators, start=1):
        stem = re.sub(r"[^\w.]+", "-", estimator.label.lower()).strip("-")[:100]
        stems.append(f"{stem}+{place}" if stem in stems else stem)
    return [folder / f"witness-{stem}.csv" for stem in stems]


def as_fitted_path(path: Path) -> Path:
    return path.parent / "as-fitted" / path.name


def date_heading(hints: Hints) -> str:
    """A column of dates that was chosen by its name keeps it, so that the flag still finds it."""
    return hints.time[0] if len(hints.time) == 1 and not hints.time[0].isdecimal() else "date"


def write_witness(path: Path, record: Record, assessed: AssessedFit, date_name: str) -> None:
    """The whole column with the outliers in place, after its dates if it has some.

    Adding the threshold or location rounds, so there the exact witness is written as well.
    """
    column, sample = record.column, assessed.sample
    witness, rows = np.asarray(assessed.breakdown.witness), sample.rows
    values, name = sample.in_place(witness), column.name or "value"
    # The other values of an outlier's year or run give way, so that it stays the extreme.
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
