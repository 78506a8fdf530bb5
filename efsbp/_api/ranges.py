"""Ranges, and what ``damage`` and ``guarantee`` share to give them in the data's units."""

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
    """The rows that share a level e = −log P(beyond the quantile) in their fitted law, with it.

    Rows whose threshold is past the quantile get any level; ``in_data_units`` blanks them.
    """
    beyond = np.nan_to_num(rows.beyond(quantile), nan=1e-3)
    for each in np.unique(beyond):
        yield np.flatnonzero(beyond == each), float(-np.log(each))


def in_data_units(rows: Rows, quantile: float, ends: Floats, suffix: str = "") -> dict[str, Floats]:
    """The four columns of ``ends`` under their names."""
    low, high = np.where(np.isnan(rows.beyond(quantile)), np.nan, ends[:, 2:].T)
    columns = ends[:, 0], ends[:, 1], *rows.range_to_data(low, high)
    return {name + suffix: column for name, column in zip(ENDS, columns, strict=True)}


def pair(found: Mapping[str, Any], name: str, suffix: str = "") -> Range:
    return Range(found[f"{name}_low{suffix}"], found[f"{name}_high{suffix}"])
