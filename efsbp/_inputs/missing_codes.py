"""Noticing numbers such as −99.9, which stand for a missing value but would be fitted as data."""

import re

import numpy as np

from efsbp._inputs.decimals import as_written
from efsbp.errors import MissingCodeWarning, warn

_CUSTOMARY = re.compile(
    r"-1|-9|-?9{2,}(\.9+)?|-?9\.9{2,}|-(8{2,}|7{2,})(\.[78]+)?|-?3276[678]|65535"
    r"|-?(\d(\.\d{1,7})?|9\.9692099\d+)e\+[23]\d"
)
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


def likely_codes(values: np.ndarray) -> dict[float, str]:
    """Each customary code that lies apart from the other values, with a sentence that says so."""
    if not values.size:
        return {}
    extremes = np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)])
    if not any(map(_is_customary, as_written(extremes))):
        return {}
    stored, times = np.unique(values[np.isfinite(values)], return_counts=True)
    distinct = as_written(stored)
    ends = {*range(len(distinct))[:3], *range(len(distinct))[-3:]}
    customary = sorted(i for i in ends if _is_customary(distinct[i]))
    rest = np.delete(distinct, customary)
    if rest.size < 2:
        return {}
    found = {}
    for value, count in zip(distinct[customary].tolist(), times[customary], strict=True):
        gap, span = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
        only_negative = value < 0 <= rest[0] and (count > 1 or value < -9)
        if only_negative or gap > span * (0.25 if count > 1 else 3):
            how_often = "once" if count == 1 else f"{count:,} times"
            found[value] = (
                f"The value {value:.15g} occurs {how_often}, apart from all others, and is taken "
                "as data."
            )
    return found


def _is_customary(value: float) -> bool:
    """A huge code has few digits, unless it was stored as a float32."""
    single = 1e19 < abs(value) <= _LARGEST_SINGLE and float(np.float32(value)) == value
    return bool(_CUSTOMARY.fullmatch(f"{value:.6g}" if single else f"{value:.15g}"))


def code_warnings(values: np.ndarray) -> list[str]:
    remedy = "If it stands for a missing value, replace it by NaN and give `nan_policy='omit'`."
    return [f"{finding} {remedy}" for finding in likely_codes(values).values()]


def has_codes(samples: np.ndarray) -> np.ndarray:
    """Whether each row has a likely code. Few have an extreme with so few digits as a code."""
    extremes = as_written([np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)])
    with np.errstate(over="ignore"):
        short = np.unique(extremes[(extremes.round(6) == extremes) | (np.abs(extremes) > 1e19)])
    least, greatest = np.isin(extremes, [*filter(_is_customary, short)])
    found = least | greatest
    found[found] = [bool(likely_codes(row)) for row in samples[found]]
    return found


def warn_of_codes(values: np.ndarray) -> None:
    for sentence in code_warnings(values):
        warn(sentence, MissingCodeWarning)
