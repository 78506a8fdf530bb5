"""Detecting *codes*: numbers such as −99.9 that mean "missing", but would be fitted as data."""

import re
from typing import Any

import numpy as np

from efsbp._inputs.decimals import as_written
from efsbp.errors import MissingCodeWarning, warn

_CUSTOMARY = re.compile(
    r"-1|-9|-?9{2,}(\.9+)?|-?9\.9{2,}|-(8{2,}|7{2,})(\.[78]+)?|-?3276[678]|65535"
    r"|-?(\d(\.\d{1,7})?|9\.9692099\d+)e\+[23]\d"
)
_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_FEWEST_OTHERS = 10  # Among fewer distinct values, a wide gap is nothing unusual.


def likely_codes(values: np.ndarray) -> dict[float, str]:
    """Map each likely code among the values to a sentence that reports it.

    A code lies apart from the other values. It is either a customary one such as −9999, or a
    multiple of 10, such as −100, that occurs at least three times.
    """
    if not values.size or not _may_have_codes(values.reshape(1, -1))[0]:
        return {}
    stored, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    distinct = as_written(stored)
    ends = {*range(len(distinct))[:3], *range(len(distinct))[-3:]}
    customary = sorted(i for i in ends if _is_customary(distinct[i]))
    rest, rest_counts = np.delete(distinct, customary), np.delete(counts, customary)
    if rest.size < 2:
        return {}
    codes = {}
    for end, others in ((0, rest[1:]), (-1, rest[:-1])):
        value, count = rest[end], rest_counts[end]
        if others.size >= _FEWEST_OTHERS and _is_round_code(value, count, others[0], others[-1]):
            codes[float(value)] = count
    rest = rest[~np.isin(rest, list(codes))]
    for value, count in zip(distinct[customary].tolist(), counts[customary], strict=True):
        gap, span = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
        only_negative = value < 0 <= rest[0] and (count > 1 or value < -9)
        if only_negative or gap > span * (0.25 if count > 1 else 3):
            codes[value] = count
    return {
        value: f"The value {value:.15g} occurs {'once' if count == 1 else f'{count:,} times'}, "
        "apart from all others, and is taken as data."
        for value, count in sorted(codes.items())
    }


def _is_round_code(value: Any, count: Any, least: Any, greatest: Any) -> Any:
    """Return whether ``value`` is a multiple of 10 that repeats and lies apart from the others.

    ``least`` and ``greatest`` are the extremes of the other values.
    """
    gap = np.maximum(least - value, value - greatest)
    apart = (gap > (greatest - least) / 2) | ((value < 0) & (least >= 0))
    return (value % 10 == 0) & (count >= 3) & apart


def _may_have_codes(samples: np.ndarray) -> np.ndarray:
    """Return a mask of the rows whose minimum or maximum may be a code.

    This quick test rules out most rows without sorting them.
    """
    stored = np.array([np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)])
    extremes = as_written(stored)
    with np.errstate(over="ignore", invalid="ignore"):
        short = np.unique(extremes[(extremes.round(6) == extremes) | (np.abs(extremes) > 1e19)])
        may_have = np.asarray(np.isin(extremes, [*filter(_is_customary, short)]).any(axis=0))
        for extreme in stored:
            is_round = extreme % 10 == 0
            rows, value = samples if is_round.all() else samples[is_round], extreme[is_round]
            others = rows != value[:, None]
            least = np.fmin.reduce(rows, axis=1, where=others, initial=np.nan)
            greatest = np.fmax.reduce(rows, axis=1, where=others, initial=np.nan)
            count = rows.shape[1] - np.count_nonzero(others, axis=1)
            may_have[is_round] |= _is_round_code(value, count, least, greatest)
    return may_have


def _is_customary(value: float) -> bool:
    """Return whether ``value`` is a customary code, such as −9999, 32767 or 1e20.

    A huge value that was stored as a float32 is first rounded to six digits.
    """
    single = 1e19 < abs(value) <= _LARGEST_SINGLE and float(np.float32(value)) == value
    return bool(_CUSTOMARY.fullmatch(f"{value:.6g}" if single else f"{value:.15g}"))


def code_warnings(values: np.ndarray) -> list[str]:
    remedy = "If it stands for a missing value, replace it by NaN and give `nan_policy='omit'`."
    return [f"{finding} {remedy}" for finding in likely_codes(values).values()]


def has_codes(samples: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that have a likely code."""
    mask = _may_have_codes(samples)
    mask[mask] = [bool(likely_codes(row)) for row in samples[mask]]
    return mask


def warn_of_codes(values: np.ndarray) -> None:
    for sentence in code_warnings(values):
        warn(sentence, MissingCodeWarning)
