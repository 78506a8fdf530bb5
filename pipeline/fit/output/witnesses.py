"""The breaking samples as files that ``efsbp fit`` reads back with the same flags."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.reading.column import Column


def witness_paths(folder: Path, estimators: Sequence[Estimator]) -> list[Path]:
    """One file each, with names that differ on any file system."""
    stems: list[str] = []
    for place, estimator in enumerate(estimators, start=1):
        stem = re.sub(r"[^\w.]+", "-", estimator.label.lower()).strip("-")[:100]
        stems.append(f"{stem}+{place}" if stem in stems else stem)
    return [folder / f"witness-{stem}.csv" for stem in stems]


def as_fitted_path(path: Path) -> Path:
    return path.parent / "as-fitted" / path.name


def write_witness(path: Path, column: Column, assessed: AssessedFit) -> None:
    """The whole column with the outliers in place.

    Adding the threshold or location rounds, so there the exact witness is written as well.
    """
    name, sample = column.name or "value", assessed.sample
    witness, rows = np.asarray(assessed.breakdown.witness), sample.rows
    _write(path, name, sample.in_place(witness), column.values)
    if rows.origin[0] or rows.resolution:
        _write(as_fitted_path(path), name, witness, rows.values[0])


def _write(path: Path, name: str, values: Floats, originals: Floats) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    marks = np.where(values == originals, "no", "yes").tolist()
    # The apostrophe keeps a spreadsheet from taking the name for a formula.
    heading = f"'{name}" if name[0] in "=+-@" else name
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([heading, "replaced"])
        writer.writerows(zip(values.tolist(), marks, strict=True))
