"""What a reader sees as one number: a variable with its standard error, or a bracket of two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isinf, isnan, nan
from typing import Any

import numpy as np
import xarray as xr

from efsbp.arrays import Floats
from efsbp.errors import unknown
from pipeline.analysis.pooling import is_error
from pipeline.store.status import Status
from pipeline.sweep.variables import SEEDS_LEFT_OUT, showable

Z_95 = 1.959964

_NO_VALUE = "n/a"
_STATUS_WORDS = {Status.NOT_RUN: "not run", Status.FAILED: "failed"}
_STALE, _PARTIAL, _AT_MOST = " (stale)", " †", "≤ "

_MARKS = {
    " ± ": "± gives one Monte Carlo standard error.",
    " – ": "a – b: the true value lies between the lower bound a and the upper bound b.",
    _AT_MOST: "≤ marks an upper bound only: no lower bound is proved.",
    _NO_VALUE: "n/a: no value is defined here.",
    _STALE: "(stale): computed with other settings or code, and not yet recomputed.",
    _PARTIAL: "† Pooled without the seeds that failed, are stale or were not run.",
}


@dataclass(frozen=True)
class Reading:
    """A quantity in one cell. Unless it is a bracket, ``low`` and ``high`` are the same."""

    low: float
    high: float
    low_se: float
    high_se: float
    status: int = Status.OK
    partial: bool = False

    @property
    def upper_bound_only(self) -> bool:
        return isnan(self.low) and not isnan(self.high)

    def scaled_errors(self, factor: float) -> "Reading":
        """With its standard errors multiplied; by NaN, without them."""
        return replace(self, low_se=factor * self.low_se, high_se=factor * self.high_se)

    def text(self, per_cent: bool) -> str:
        """A missing value is always a word, so that it cannot be taken for a number."""
        if isnan(self.high):
            return _STATUS_WORDS.get(Status(self.status), _NO_VALUE)
        error = float(np.fmax(self.low_se, self.high_se))
        low, text = (_to_match(bound, error, per_cent) for bound in (self.low, self.high))
        if self.upper_bound_only:
            text = _AT_MOST + text
        elif low != text:
            text = f"{low} – {text}"
        if not isnan(error):
            text += f" ± {number(error, per_cent, digits=2)}"
        return text + _STALE * (self.status == Status.STALE) + _PARTIAL * self.partial


NOT_RUN = Reading(nan, nan, nan, nan, Status.NOT_RUN)


@dataclass(frozen=True)
class Quantity:
    """A quantity in every cell of a loaded cube, as arrays named like the fields of ``Reading``."""

    name: str
    title: str
    per_cent: bool
    low: Floats
    high: Floats
    low_se: Floats
    high_se: Floats
    status: np.ndarray
    partial: np.ndarray

    @property
    def heading(self) -> str:
        return self.title + " (%)" * self.per_cent

    def along(self, index: Any) -> "Quantity":
        """The cells at ``index``, as one line."""
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        line: dict[str, Any] = {k: np.atleast_1d(v[index]) for k, v in arrays.items()}
        return replace(self, **line)

    def at(self, index: Any) -> Reading:
        bounds = (self.low, self.high, self.low_se, self.high_se)
        low, high, low_se, high_se = (float(values[index]) for values in bounds)
        return Reading(
            low, high, low_se, high_se, int(self.status[index]), bool(self.partial[index])
        )


def number(value: float, per_cent: bool, digits: int = 4) -> str:
    """Two decimals in per cent, else significant digits. Only 0 is written as 0."""
    value *= 100 if per_cent else 1
    if isinf(value):
        return "∞" if value > 0 else "-∞"
    if per_cent:
        return f"{value:.2f}" if value == 0 or abs(value) >= 0.005 else f"{value:.1g}"
    if 10**digits <= abs(value) < 1e9 or (value.is_integer() and abs(value) < 1e9):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def _to_match(value: float, error: float, per_cent: bool) -> str:
    """With the decimals of its standard error, where that is written out in decimals."""
    if per_cent or not (1e-4 <= error < 100 and abs(value) < 1e6):
        return number(value, per_cent)
    decimals = len(number(error, False, digits=2).partition(".")[2])
    return f"{value:z.{decimals}f}"


def explain_marks(texts: Sequence[str]) -> list[str]:
    """A note for each mark that occurs in these cells."""
    return [note for mark, note in _MARKS.items() if any(mark in text for text in texts)]


def main_names(cube: xr.Dataset) -> list[str]:
    """The quantities of a cube, without standard errors, counters and the halves of a bracket."""
    stored = [str(name) for name in cube.data_vars if name != "status"]
    names = showable(stored)
    halves = {f"{name}_{end}" for name in set(names) - set(stored) for end in ("lower", "upper")}
    counters = {name for name in stored if cube[name].attrs.get("pooling") == "sum"}
    return [name for name in names if name not in halves | counters and not is_error(cube, name)]


def headline(cube: xr.Dataset) -> list[str]:
    """An RMSE if there is one, else the first quantity; with those named after it."""
    names = main_names(cube)
    errors = [n for n in names if n in cube and cube[n].attrs.get("pooling") == "root_mean_square"]
    lead = (errors + names)[:1]
    return lead + [name for name in names if name.startswith(f"{lead[0]}_")]


def quantity(cube: xr.Dataset, name: str) -> Quantity:
    names = showable([str(key) for key in cube.data_vars if key != "status"])
    if name not in names:
        raise unknown("variable", name, names)
    low, high = (name, name) if name in cube.data_vars else (f"{name}_lower", f"{name}_upper")
    title = cube[high].attrs.get("long_name", high)
    if low != high:
        title = title.removesuffix(", upper bound").removesuffix("_upper")
    status = cube["status"].values

    def values(key: str, otherwise: float = np.nan) -> Floats:
        found = cube[key].values if key in cube.data_vars else np.full(status.shape, otherwise)
        return np.asarray(found, float)

    return Quantity(
        name,
        title,
        bool(cube[high].attrs.get("per_cent")),
        low=values(low),
        high=values(high),
        low_se=values(f"{low}_se"),
        high_se=values(f"{high}_se"),
        status=status,
        partial=np.asarray(values(SEEDS_LEFT_OUT, 0) > 0),
    )
