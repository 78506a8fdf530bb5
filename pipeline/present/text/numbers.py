"""A ``Reading``, one quantity in one cell, as text with the marks that say how far to trust it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, inf, isinf, isnan, log10
from statistics import median_high

import numpy as np

from pipeline.analysis.quantities import Reading
from pipeline.store.status import Status
from pipeline.sweep.description import ErrorStyle

_NO_VALUE = "n/a"
_STATUS_WORDS = {Status.NOT_RUN: "not run", Status.FAILED: "failed"}
_STALE, _PARTIAL, _UNRELIABLE, _AT_MOST, _AT_LEAST = " (stale)", " †", " (?)", "≤ ", "≥ "

UNRELIABLE_NOTE = (
    "a few replicates dominate this RMSE, so the true one may lie well above it, whatever its "
    "standard error says."
)
SURVIVORS_NOTE = (
    "some replicates failed, and the value is that of the others. It may flatter the method."
)
_MARKS = {
    " ± ": "± gives one Monte Carlo standard error.",
    " – ": "a – b: the true value lies between the lower bound a and the upper bound b.",
    " to ": "(a to b) is the estimate's interval.",
    _AT_MOST: "≤ marks an upper bound only: no lower bound is proved.",
    _AT_LEAST: "≥ marks a lower bound only: no upper bound is proved.",
    _NO_VALUE: "n/a: no value is defined here.",
    _STALE: "(stale): computed with other settings or code, and not yet recomputed.",
    _PARTIAL: "† Pooled without the seeds that failed, are stale or were not run.",
    _UNRELIABLE: f"(?): {UNRELIABLE_NOTE}",
    " % failed)": f"(… % failed): {SURVIVORS_NOTE}",
}
_ERROR_FORMATS = {"plus-minus": " ± {}", "parentheses": " ({})", "none": ""}
_IN_PARENTHESES = re.compile(r" \([\d∞][\d.e+-]*\)")
_MOST_DECIMALS = 8


@dataclass(frozen=True)
class Decimals:
    """The number of decimals in a column. It is ``exact`` if the user asked for it."""

    count: int
    exact: bool = False

    def text(self, value: float, per_cent: bool) -> str:
        """Return the value with these decimals.

        Unless they are exact, a value that is huge, or would be rounded to 0, gets an exponent.
        """
        scaled = value * (100 if per_cent else 1)
        if isinf(scaled):
            return number(scaled, False)
        is_lost = scaled != 0 and round(scaled, self.count) == 0
        if not self.exact and (is_lost or abs(scaled) >= 1e9):
            return f"{scaled:.2e}"
        return f"{scaled:z.{self.count}f}"


def shared_decimals(cells: Sequence[tuple[Reading, bool]]) -> Decimals:
    """Choose the decimals for a column of readings, each given with whether it is in per cent.

    The typical cell shows two digits of its standard error, or four of a value that has none.
    Decimals are added until the smallest number shows a digit, or two if it has no error.
    """
    usual, needed = [], []
    for reading, per_cent in cells:
        values = _sizes([reading.low, reading.high], per_cent)
        errors = _sizes([reading.low_se, reading.high_se], per_cent)
        ends = _sizes([reading.interval_low, reading.interval_high], per_cent)
        fractions = [value for value in values if not value.is_integer()]
        if per_cent:
            usual.append(2)
        elif errors or fractions:
            usual.append(_decimals(max(errors), 2) if errors else _decimals(max(fractions), 4))
        digits = 1 if errors or per_cent else 2
        needed += [_decimals(size, digits) for size in fractions + errors + ends]
    counts = [median_high(usual or [0]), *needed]
    return Decimals(max((count for count in counts if count <= _MOST_DECIMALS), default=0))


def _sizes(values: Sequence[float], per_cent: bool) -> list[float]:
    """Return the absolute values as they are shown, without those that are 0 or not finite."""
    return [abs(value) * (100.0 if per_cent else 1.0) for value in values if 0 < abs(value) < inf]


def _decimals(size: float, digits: int) -> int:
    """Return the decimals that show this many significant digits of a positive number."""
    return max(digits - 1 - floor(log10(size)), 0)


def written(
    reading: Reading,
    per_cent: bool,
    decimals: Decimals | None = None,
    se: ErrorStyle = "plus-minus",
) -> str:
    """Return a reading as text, such as ``25.00 – 27.10 ± 0.20 (stale)``.

    A missing value is always a word, so that it cannot be taken for a number. Without
    ``decimals``, the reading gets those that suit it alone.
    """
    if reading.missing:
        return _STATUS_WORDS.get(Status(reading.status), _NO_VALUE)

    def shown(value: float, digits: int = 4) -> str:
        return decimals.text(value, per_cent) if decimals else number(value, per_cent, digits)

    error = float(np.fmax(reading.low_se, reading.high_se))
    low, text = (
        shown(bound) if decimals else _to_match(bound, error, per_cent)
        for bound in (reading.low, reading.high)
    )
    if reading.upper_bound_only:
        text = _AT_MOST + text
    elif reading.lower_bound_only:
        text = _AT_LEAST + low
    elif isnan(reading.high):  # above an infinite lower bound
        text = low
    elif low != text:
        text = f"{low} – {text}"
    if not (isnan(error) or isinf(reading.low)):
        text += _ERROR_FORMATS[se].format(shown(error, digits=2))
    if not (isnan(reading.interval_low) or isnan(reading.interval_high)):
        ends = (shown(end) for end in (reading.interval_low, reading.interval_high))
        text += f" ({' to '.join(ends)})"
    stale = reading.status == Status.STALE
    marks = {_UNRELIABLE: reading.unreliable, _STALE: stale, _PARTIAL: reading.partial}
    text += failed_mark(reading.failed)
    return text + "".join(mark for mark, applies in marks.items() if applies)


def failed_mark(share: float) -> str:
    """Return the mark for an error that leaves out this share of failed fits, or "" for none."""
    if not share:
        return ""
    digits = 2 if share < 0.99 else 6
    rounded = np.format_float_positional(100 * share, digits, fractional=False, trim="-")
    return f" ({rounded} % failed)"


def explain_marks(texts: Sequence[str]) -> list[str]:
    """Return a note for each mark that occurs in these cells."""
    notes = [note for mark, note in _MARKS.items() if any(mark in text for text in texts)]
    if any(map(_IN_PARENTHESES.search, texts)):
        notes.insert(0, "Monte Carlo standard errors are in parentheses.")
    return notes


def number(value: float, per_cent: bool, digits: int = 4) -> str:
    """Return a number as text: in per cent with two decimals, or else to significant digits.

    A value that is not 0 is never rounded to 0.
    """
    value *= 100 if per_cent else 1
    if isinf(value):
        return "∞" if value > 0 else "-∞"
    if per_cent:
        return f"{value:.2f}" if value == 0 or abs(value) >= 0.005 else f"{value:.1g}"
    if 10**digits <= abs(value) < 1e9 or (value.is_integer() and abs(value) < 1e9):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def _to_match(value: float, error: float, per_cent: bool) -> str:
    """Return a value with as many decimals as its standard error is shown with.

    Values in per cent, and those of extreme size or error, are written as ``number`` does it.
    """
    if per_cent or not (1e-4 <= error < 100 and abs(value) < 1e6):
        return number(value, per_cent)
    decimals = len(number(error, False, digits=2).partition(".")[2])
    return f"{value:z.{decimals}f}"
