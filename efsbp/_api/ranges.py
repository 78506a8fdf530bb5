"""``Range``, and the helpers with which ``damage`` and ``guarantee`` build their ranges."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from efsbp._inputs.layout import Reals
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints

ENDS = ("shape_low", "shape_high", "quantile_low", "quantile_high")


class Range(NamedTuple):
    """The two ends of an interval or a range. It unpacks as ``low, high``."""

    low: Reals
    high: Reals


def by_level(rows: Rows, quantile: float) -> Iterator[tuple[Ints, float]]:
    """Group the rows by the quantile of their fitted law that is the data's ``quantile``.

    That depends on each row's rate of exceedance. This yields the indices of each group, and the
    quantile's cumulative hazard −log P(Z > quantile) in the fitted law. Rows whose quantile lies
    short of the threshold get an arbitrary hazard, and ``in_data_units`` sets their results to NaN.
    """
    beyond = np.nan_to_num(rows.beyond(quantile), nan=1e-3)
    for probability in np.unique(beyond):
        yield np.flatnonzero(beyond == probability), float(-np.log(probability))


def in_data_units(rows: Rows, quantile: float, ends: Floats, suffix: str = "") -> dict[str, Floats]:
    """Return the four columns of ``ends`` by name, with the quantile's in the data's units."""
    low, high = np.where(np.isnan(rows.beyond(quantile)), np.nan, ends[:, 2:].T)
    columns = ends[:, 0], ends[:, 1], *rows.range_to_data(low, high)
    return {name + suffix: column for name, column in zip(ENDS, columns, strict=True)}


def pair(results: Mapping[str, Any], name: str, suffix: str = "") -> Range:
    """Return the ``Range`` whose ends are the results ``<name>_low`` and ``<name>_high``."""
    return Range(results[f"{name}_low{suffix}"], results[f"{name}_high{suffix}"])
