"""Quantities: the stored variables, grouped into what a table or figure shows as one number.

A quantity is a variable ``x`` with its standard error ``x_se``, or else a *bracket*: a pair of
variables ``x_lower`` and ``x_upper``, between which the true ``x`` lies. A ``Quantity`` covers all
cells of a loaded cube, and a ``Reading`` is its value in one cell.
"""

from dataclasses import dataclass, fields, replace
from math import isfinite, isnan, nan
from typing import Any

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from efsbp.errors import unknown
from pipeline.analysis.inner import lies_within
from pipeline.analysis.pooling import is_error
from pipeline.store.status import Status
from pipeline.sweep.variables import SEEDS_LEFT_OUT, SURVIVORS, UNRELIABLE, showable

Z_95 = 1.959964
_ENDS = ("low", "high")


@dataclass(frozen=True)
class Reading:
    """A quantity in one cell. Unless it is a bracket, ``low`` and ``high`` are the same.

    It is ``partial`` if it was pooled without some seeds, and ``unreliable`` if a few replicates
    dominate it. An estimate from observed data has a confidence interval in place of a standard
    error. ``failed`` is the share of the replicates that are left out because their fit failed.
    """

    low: float
    high: float
    low_se: float
    high_se: float
    status: int = Status.OK
    partial: bool = False
    unreliable: bool = False
    interval_low: float = nan
    interval_high: float = nan
    failed: float = 0.0

    @property
    def missing(self) -> bool:
        return isnan(self.low) and isnan(self.high)

    @property
    def lower_bound_only(self) -> bool:
        return isfinite(self.low) and not isfinite(self.high)

    @property
    def upper_bound_only(self) -> bool:
        return isnan(self.low) and not isnan(self.high)

    def scaled_errors(self, factor: float) -> "Reading":
        """Return a copy with the standard errors multiplied by ``factor``. NaN removes them."""
        return replace(self, low_se=factor * self.low_se, high_se=factor * self.high_se)


NOT_RUN = Reading(nan, nan, nan, nan, Status.NOT_RUN)
_FIELDS = [field.name for field in fields(Reading)]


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
    unreliable: np.ndarray
    interval_low: Floats
    interval_high: Floats
    failed: Floats

    @property
    def value(self) -> Floats:
        """One number for each cell: the lower bound, or the upper where there is no other."""
        return np.where(np.isnan(self.low), self.high, self.low)

    @property
    def heading(self) -> str:
        return self.title + (" (%)" if self.per_cent else "")

    def along(self, index: Any) -> "Quantity":
        """Return the quantity at the cells that ``index`` selects, as arrays of one dimension."""
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        line: dict[str, Any] = {k: np.atleast_1d(v[index]) for k, v in arrays.items()}
        return replace(self, **line)

    def at(self, index: Any) -> Reading:
        return Reading(*(getattr(self, name)[index].item() for name in _FIELDS))


def main_names(cube: xr.Dataset) -> list[str]:
    """Return the cube's quantities, without errors, counters, flags and the ends of any range."""
    stored = [str(name) for name in cube.data_vars if name != "status" and cube[name].dtype != bool]
    names = showable(stored)
    halves = {f"{name}_{end}" for name in set(names) - set(stored) for end in ("lower", "upper")}
    halves |= {f"{name}_{end}" for name in stored if _has_interval(cube, name) for end in _ENDS}
    counters = {name for name in stored if cube[name].attrs.get("pooling") == "sum"}
    return [name for name in names if name not in halves | counters and not is_error(cube, name)]


def _has_interval(cube: xr.Dataset, name: str) -> bool:
    stored = name if name in cube.data_vars else f"{name}_upper"
    return all(lies_within(cube, f"{name}_{end}", stored) for end in _ENDS)


def headline(cube: xr.Dataset) -> list[str]:
    """Return the quantities to show by default.

    The first is an RMSE, else an estimate with an interval, else the cube's first quantity. It is
    followed by the quantities whose names begin with its name.
    """
    names = main_names(cube)
    errors = [n for n in names if n in cube and cube[n].attrs.get("pooling") == "root_mean_square"]
    lead = (errors + [name for name in names if _has_interval(cube, name)] + names)[:1]
    return lead + [name for name in names if name.startswith(f"{lead[0]}_")]


def quantity(cube: xr.Dataset, name: str) -> Quantity:
    """Collect the variable or bracket ``name`` of a loaded cube, with its errors and flags."""
    names = showable([str(key) for key in cube.data_vars if key != "status"])
    if name not in names:
        raise unknown("variable", name, names)
    low, high = (name, name) if name in cube.data_vars else (f"{name}_lower", f"{name}_upper")
    title = cube[high].attrs.get("long_name", high)
    if low != high:
        title = title.removesuffix(", upper bound").removesuffix("_upper")
    status = cube["status"].values

    def values(key: str, otherwise: float = np.nan) -> Floats:
        array = cube[key].values if key in cube.data_vars else np.full(status.shape, otherwise)
        return np.asarray(array, float)

    failed = np.zeros(status.shape)
    if (valid := cube[high].attrs.get("weight")) in SURVIVORS:
        failed = np.nan_to_num(1 - values(valid) / values(SURVIVORS[valid][0]))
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
        unreliable=np.asarray(values(name + UNRELIABLE, 0) > 0),
        interval_low=values(f"{name}_low" if _has_interval(cube, name) else ""),
        interval_high=values(f"{name}_high" if _has_interval(cube, name) else ""),
        failed=failed,
    )
