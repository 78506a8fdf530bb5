"""The failed, stale and missing cells of a sweep."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline.analysis.extremes import Cubes
from pipeline.analysis.loading import load, status_counts
from pipeline.present.markup import Table
from pipeline.present.wording import describe
from pipeline.store.reading import failures
from pipeline.store.status import Status

_MOST_LISTED, _LONGEST_ERROR = 20, 500
_WORDS = {
    Status.OK: "ok",
    Status.NOT_APPLICABLE: "not applicable",
    Status.FAILED: "failed",
    Status.STALE: "stale",
    Status.NOT_RUN: "not run",
}
_TROUBLES = (Status.FAILED, Status.STALE, Status.NOT_RUN)


@dataclass(frozen=True)
class Health:
    """``trouble`` sums up what is wrong, and is empty if nothing is."""

    trouble: str
    tables: list[Table]


def health(cubes: Cubes, out: Path) -> Health:
    totals: Counter[Status] = Counter()
    rows, lists = [], []
    for name, (cube, axes) in cubes.items():
        status = load(cube[["status"]], axes, per_seed=True)["status"]
        totals += (counts := status_counts(status))
        rows.append([name, *(f"{counts[code]:,}" for code in _WORDS)])
        errors = failures(out, name) if counts[Status.FAILED] else []
        by_cell = {tuple(labels[d] for d in axes): error for labels, error in errors}
        for code in (Status.FAILED, Status.STALE):
            if counts[code]:
                first = np.argwhere(status.values == code)[:_MOST_LISTED]
                cells = [{d: axes[d][i] for d, i in zip(axes, at, strict=True)} for at in first]
                lists.append(_listing(name, code, counts[code], cells, by_cell))
    trouble = ", ".join(f"{totals[code]:,} {_WORDS[code]}" for code in _TROUBLES if totals[code])
    summary = Table("Cells of each cube, counting each seed", ["cube", *_WORDS.values()], rows, 1)
    return Health(trouble, [summary, *lists])


def _listing(
    cube: str, code: Status, count: int, cells: list[dict[str, object]], errors: dict[tuple, str]
) -> Table:
    header, rows = ["cell"], [[describe(cell)] for cell in cells]
    if code == Status.FAILED:
        header.append("error")
        for row, cell in zip(rows, cells, strict=True):
            row.append(errors.get(tuple(cell.values()), "")[:_LONGEST_ERROR])
    notes = [f"The first {len(cells)} of {count:,}."] * (count > len(cells))
    return Table(f"{cube}: {_WORDS[code]} cells", header, rows, len(header), notes)
