"""The paper's Tables 2 and 3: our values beside the printed ones, with the reason for each gap.

Whether two values differ is decided here, from the store. The files in ``printed`` only say which
reason applies if they do. See docs/proofs/mathematics.md, "Differences from the paper".
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from math import floor, isnan, log10
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import pandas as pd

from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp._registry.labels import parse_estimator
from pipeline.analysis.loading import axes_of, by_full_label, load
from pipeline.analysis.quantities import NOT_RUN, Z_95, Reading, quantity
from pipeline.grid.axes import Axes
from pipeline.grid.options import with_options
from pipeline.grid.selection import intersection
from pipeline.present.layers import opened, read_printed
from pipeline.present.text.labels import label_title
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import explain_marks, number, written
from pipeline.store.status import Status
from pipeline.sweep.description import Layer, TableDeclaration

_REASONS: dict[str | None, str] = {
    "window": "The printed row is the law of N″ + 1, which leaves the median out of the window "
    "and omits the minimum with N′. Ours is the count of the paper's Proposition 5.2.",
    "negative-median": "The printed p0 omits the samples whose median is not positive. They have "
    "no estimate, so their count is 0 here.",
    "no-convention": "No convention that we tried gives the printed value. The one printed under "
    "n = 40 is close to ours for n = 100.",
    "counts-negative-median": "The paper also counts observations in samples whose median is not "
    "positive. They have no estimate, so their count is 0 here.",
    "fixed-median": "The published count holds the median fixed. Moving the median as well "
    "breaks the estimator with fewer replacements.",
    "positive-scale": "The published count takes Q3 < 2 Q2 for a breakdown, but the estimate "
    "stays valid there when ξ may be negative.",
    "nominal": "The printed 25 % is nominal. The worst-case count is a whole number of ranks.",
    "unstated": "The paper does not state how it altered these samples, so its count cannot be "
    "recomputed.",
    "": "The cause of this difference is not known.",
}
_QUANTITIES = {"efsbp": "EFSBP (%)", "p0": "p0", "q1": "q1 (%)"}
_SOURCES = ("ours", "printed")
_SIMULATED_TOLERANCE = 0.0025

Printed = Mapping[str, str]


class _Ours:
    """Our values: the cells of one cube at the shape that the paper's tables use."""

    def __init__(self, layer: Layer, out: Path, sizes: Iterable[int]) -> None:
        wanted: Axes = {"xi": (REFERENCE_SHAPE,), "n": tuple(sizes)}
        self._cells = by_full_label(load(opened(out, layer.cube), intersection(layer.axes, wanted)))
        self._axes = axes_of(self._cells)

    def reading(self, name: str, **labels: Any) -> Reading:
        """Return the quantity ``name`` at these labels, or ``NOT_RUN`` if the cube lacks them."""
        labels["xi"] = REFERENCE_SHAPE
        if any(labels[dimension] not in axis for dimension, axis in self._axes.items()):
            return NOT_RUN
        index = tuple(axis.index(labels[dimension]) for dimension, axis in self._axes.items())
        return quantity(self._cells, name).at(index)


class _Footnotes:
    """Letters for the reasons, in the order in which they are first needed."""

    def __init__(self) -> None:
        self.letters: dict[str, str] = {}

    def mark(self, reason: str | None) -> str:
        if reason is None:
            return ""
        return f" ({self.letters.setdefault(reason, ascii_lowercase[len(self.letters)])})"

    def notes(self) -> list[str]:
        return [f"({letter}) {_REASONS[reason]}" for reason, letter in self.letters.items()]


def compare(declaration: TableDeclaration, out: Path) -> tuple[Table, pd.DataFrame]:
    """Return the table for a reader, and the same cells as records for the CSV file."""
    printed = read_printed(declaration.keys.printed)
    sizes = sorted({int(cell["n"]) for cell in printed if cell["n"] != "inf"})
    first, second = (_Ours(layer, out, sizes) for layer in declaration.layers)
    build = _table2 if declaration.keys.printed == "table2" else _table3
    table, records = build(printed, sizes, first, second)
    return replace(table, title=declaration.keys.title or table.title), pd.DataFrame(records)


def _agrees_with_digits(ours: float, cell: Printed) -> bool:
    """Return whether our value is within one unit of the last printed digit.

    Half a unit would be too strict, because the paper sometimes truncates.
    """
    value = float(cell["printed"].removeprefix("<"))
    if cell["printed"].startswith("<"):
        return ours < value
    if cell["quantity"] == "p0":
        return abs(ours - value) < 10 ** (floor(log10(value)) - 1) if value else ours == 0
    return abs(ours - value) < 1e-4


def _table2_texts(reading: Reading, cell: Printed) -> tuple[str, str]:
    """Return our value and the printed value as text."""
    if cell["quantity"] != "p0":
        return written(reading, True), number(float(cell["printed"]), True)
    ours = written(reading, False)
    if cell["printed"].startswith("<"):
        # Our probability may have underflowed to 0, so show the printed bound if it holds.
        if _agrees_with_digits(reading.high, cell):
            ours = ours.replace(number(reading.high, False), cell["printed"], 1)
        return ours, cell["printed"]
    return ours, number(float(cell["printed"]), False, digits=2)


def _table2(
    printed: list[Any], sizes: list[int], exact: _Ours, limit: _Ours
) -> tuple[Table, list[dict[str, Any]]]:
    footnotes, records = _Footnotes(), []
    texts: dict[tuple[str, str], dict[tuple[str, str], tuple[str, str]]] = {}
    for cell in printed:
        labels = {"model": cell["model"], "estimator": cell["estimator"]}
        if cell["n"] == "inf":
            name, reading = "efsbp", limit.reading("abp", **labels)
        else:
            name = cell["quantity"]
            reading = exact.reading(name, n=int(cell["n"]), **labels)
        agrees = None if isnan(reading.high) else _agrees_with_digits(reading.high, cell)
        reason = cell["reason"] if agrees is False else None
        ours, theirs = _table2_texts(reading, cell)
        block = texts.setdefault((cell["model"], cell["estimator"]), {})
        block[name, cell["n"]] = ours, theirs + footnotes.mark(reason)
        records.append(
            {
                **labels,
                "n": float(cell["n"]),
                "quantity": cell["quantity"],
                "ours": reading.high,
                "printed": cell["printed"],
                "agrees": agrees,
                "reason": _REASONS.get(reason, ""),
                "status": Status(reading.status).name.lower(),
            }
        )

    columns = [*map(str, sizes), "inf"]
    rows = [
        [
            label_title("model", model),
            label_title("estimator", estimator),
            heading,
            source,
            *(block.get((name, n), ("", ""))[i] for n in columns),
        ]
        for (model, estimator), block in texts.items()
        for (name, heading), (i, source) in product(_QUANTITIES.items(), enumerate(_SOURCES))
    ]
    header = ["model", "estimator", "quantity", "source", *(f"n = {n}" for n in sizes), "n = ∞"]
    compared = [record["agrees"] for record in records if record["agrees"] is not None]
    notes = [
        f"ξ = {REFERENCE_SHAPE}. Of {len(compared)} values compared, {sum(compared)} agree to "
        "within one unit of the last printed digit. A letter marks the others.",
        *footnotes.notes(),
        *explain_marks([text for row in rows for text in row[4:]]),
    ]
    title = "The paper's Table 2: the law of the published count"
    return Table(title, header, rows, 4, notes), records


def _table3_reasons(cell: Printed, count: Reading, worst: Reading) -> tuple[str | None, str | None]:
    """Return why our published count, and why our worst case, differs from the printed value.

    Each is a key of ``_REASONS``, or None if there is no difference to explain.
    """
    value = float(cell["printed"])
    differs = abs(count.high - value) > _SIMULATED_TOLERANCE
    of_count = cell["reason"] if differs else None
    if worst.high < value - _SIMULATED_TOLERANCE:
        return of_count, cell["reason_below"]
    return of_count, cell["reason_above"] if worst.low > value + _SIMULATED_TOLERANCE else None


def _table3(
    printed: list[Any], sizes: list[int], simulated: _Ours, attacked: _Ours
) -> tuple[Table, list[dict[str, Any]]]:
    cells = {(int(cell["n"]), cell["model"], cell["estimator"]): cell for cell in printed}
    estimators = dict.fromkeys(cell["estimator"] for cell in printed)
    models = dict.fromkeys(cell["model"] for cell in printed)
    footnotes, rows, records = _Footnotes(), [], []
    for n, model, estimator in product(sizes, models, estimators):
        cell = cells.get((n, model, estimator), {"printed": "nan", "printed_ci": "nan"})
        value, interval = float(cell["printed"]), float(cell["printed_ci"])
        worst = attacked.reading("efsbp", model=model, estimator=estimator, n=n)
        count = simulated.reading("efsbp", model=model, estimator=_interpolated(estimator), n=n)
        of_count, of_worst = _table3_reasons(cell, count, worst)
        rows.append(
            [
                str(n),
                label_title("model", model),
                label_title("estimator", estimator),
                written(Reading(value, value, interval, interval), True),
                written(count.scaled_errors(Z_95), True) + footnotes.mark(of_count),
                written(worst.scaled_errors(Z_95), True) + footnotes.mark(of_worst),
            ]
        )
        records.append(
            {
                **{"model": model, "estimator": estimator, "n": n},
                **{"printed": value, "printed_ci": interval},
                **{"efsbp": count.high, "efsbp_se": count.high_se},
                **{"efsbp_lower": worst.low, "efsbp_lower_se": worst.low_se},
                **{"efsbp_upper": worst.high, "efsbp_upper_se": worst.high_se},
                "reason": _REASONS.get(of_count, ""),
                "reason_worst_case": _REASONS.get(of_worst, ""),
                "status": Status(count.status).name.lower(),
                "status_worst_case": Status(worst.status).name.lower(),
            }
        )
    header = ["n", "model", "estimator", "printed", "published count", "worst-case count"]
    notes = [
        f"EFSBP in per cent at ξ = {REFERENCE_SHAPE}, with ± the half-width of a 95 % confidence "
        "interval. The published count uses interpolated quantiles, as the paper's simulation "
        "did, and the worst-case count uses order statistics. A letter marks a value more than "
        f"{100 * _SIMULATED_TOLERANCE:g} points from the printed one.",
        *footnotes.notes(),
        *explain_marks([text.replace("±", "") for row in rows for text in row[3:]]),
    ]
    return Table("The paper's Table 3: simulated EFSBP", header, rows, 3, notes), records


def _interpolated(label: str) -> str:
    """Return the estimator's label with interpolated quantiles, which the paper simulated."""
    return parse_estimator(with_options(label, {"quantiles": "interpolated"})).label
