"""What ``damage`` and ``guarantee`` share: their arguments, and ranges in the data's units."""

from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.errors import InputError
from efsbp.rows import Rows

ENDS = ("shape_low", "shape_high", "quantile_low", "quantile_high")


def count_of(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(
            f"`{name}` is a number of values, so it must be a whole number from 0 up, not {value!r}"
        )
    return int(value)


def probability_of(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"`{name}` must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def quantile_level(given: Any, tail: str) -> float:
    """By default the quantile that one value in a thousand passes."""
    if given is None:
        return 0.999 if tail == "upper" else 0.001
    return probability_of("quantile", given)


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


def pair(found: Mapping[str, Any], name: str, suffix: str = "") -> tuple[Any, Any]:
    return found[f"{name}_low{suffix}"], found[f"{name}_high{suffix}"]
