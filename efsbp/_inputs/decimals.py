"""Recovering the decimals that were measured from the binary numbers that store them.

As a float32, 0.1 is 0.10000000149. Files also *pack* values as integers times a step, and three
steps of 0.1 unpack to 0.30000000000000004. These would exceed the thresholds 0.1 and 0.3, and such
tiny excesses ruin a fit. So a value that differs from a short decimal only by the error of its
storage is replaced by that decimal.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats, Ints

SINGLE_ERROR = 2e-7
DOUBLE_ERROR = 4e-15
"""The relative errors that unpacking an integer can leave in a float32 and in a float64."""

_POWERS_OF_TEN = np.array([float(10**power) for power in range(309)])
_DISTORTIONS = [float(np.float32(step)) / step for step in (1, 0.1, 0.01, 0.001)]
"""The factors by which storing a common packing step as a float32 changes it."""
_PRODUCT_BITS = 40
"""A float32 times a 16-bit integer has at most this many significant bits: 24 + 16."""
_PROBES = 8


def as_written(x: ArrayLike) -> Floats:
    """Return each value as the decimal that it stands for. Any other number is left unchanged.

    >>> as_written([np.float32(0.1), 3 * 0.1, 1 / 3]).tolist()
    [0.1, 0.3, 0.3333333333333333]
    """
    stored = np.asarray(x)
    values = stored.astype(np.float64).ravel()
    with np.errstate(all="ignore"):
        # In a float64, short binary numbers such as 1000001, 3/64 and 2⁻²⁰ are taken as exact.
        binary = (values * 64 == np.rint(values * 64)) | _has_bits(values, at_most=12)
        doubtful = ~binary | (stored.dtype == np.float32)
        doubtful &= (np.abs(values) > 1e-30) & (np.abs(values) < 1e39)
        single = doubtful & (values.astype(np.float32) == values)
        for mask, decimal_of in ((single, _from_float32), (doubtful & ~single, _from_float64)):
            if mask.any():
                values[mask] = decimal_of(values[mask])
    return values.reshape(stored.shape)


def _from_float32(x: Floats) -> Floats:
    """Return the decimals that float32 values stand for.

    That is a decimal of five digits if one is within the error of unpacking. Otherwise it is the
    shortest decimal that rounds to the same float32.
    """
    result = _to_digits(x, 5)  # as many as a 16-bit integer has
    pending = np.flatnonzero(np.abs(result / x - 1) >= SINGLE_ERROR)
    for digits in (6, 7, 8, 9):
        result[pending] = _to_digits(x[pending], digits)
        pending = pending[result[pending].astype(np.float32) != x[pending]]
    return result


def _from_float64(x: Floats) -> Floats:
    """Return the seven-digit decimal that each float64 was unpacked from, or else the value.

    The packing step may itself have been stored as a float32, which distorts all values alike.
    """
    result = x
    may_be_distorted = _has_bits(x, at_most=_PRODUCT_BITS).any()
    for distortion in _DISTORTIONS if may_be_distorted else _DISTORTIONS[:1]:
        decimal = _to_digits(x / distortion, 7)
        result = np.where(np.abs(decimal * distortion / x - 1) < DOUBLE_ERROR, decimal, result)
    return result


def _has_bits(x: Floats, *, at_most: int) -> np.ndarray:
    """Return whether each float64 has ``at_most`` this many significant bits."""
    return np.ascontiguousarray(x).view(np.int64) % 2 ** (53 - at_most) == 0


def _to_digits(values: Floats, digits: int) -> Floats:
    """Round to this many significant decimal digits."""
    places = digits - 1 - np.floor(np.log10(np.abs(values))).astype(int)
    up, down = _POWERS_OF_TEN[np.maximum(places, 0)], _POWERS_OF_TEN[np.maximum(-places, 0)]
    return np.rint(values * up / down) * down / up


def rows_as_written(stored: np.ndarray) -> Floats:
    """Apply ``as_written`` to a batch of samples, skipping the rows that do not need it."""
    if not (needed := ~_plain_rows(stored)).any():
        return np.asarray(stored, np.float64)
    values = stored.astype(np.float64)
    values[needed] = as_written(stored[needed])
    return values


def some_as_written(stored: np.ndarray, rows: Ints, columns: Ints) -> Floats:
    """Return ``rows_as_written(stored)[rows, columns]``, without converting the other values."""
    some, needed = stored[rows, columns], ~_plain_rows(stored)[rows]
    values = some.astype(np.float64)
    values[needed] = as_written(some[needed])
    return values


def _plain_rows(stored: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that can skip ``as_written``, which costs more than some fits.

    These are rows of float64 in which a few evenly spaced values are neither short decimals nor
    widened float32. Simulated samples are of this kind.
    """
    if stored.dtype == np.float32:
        return np.zeros(len(stored), bool)
    probes = stored[:, :: max(stored.shape[1] // _PROBES, 1)]
    with np.errstate(all="ignore"):
        millions = probes * 10.0 ** (6 - np.floor(np.log10(np.abs(probes))))
        unrounded = np.abs(millions - np.rint(millions)) > 1e-6
    unrounded &= ~_has_bits(probes, at_most=_PRODUCT_BITS)
    return np.asarray((unrounded | np.isnan(probes)).all(axis=1) & unrounded.any(axis=1))


@dataclass(frozen=True)
class Packing:
    """How a file packed decimals as integers: value = ``offset`` + integer × step.

    The step and the offset have ``places`` decimal places. Adding a large offset leaves a value
    near 0 with a large relative error, so ``as_written`` cannot recognise its decimal unaided.
    """

    places: int
    offset: float

    @classmethod
    def of(cls, encoding: Mapping[str, Any]) -> "Packing | None":
        """Read the ``encoding`` of a DataArray; None unless it has a decimal step and offset."""
        step, offset = (
            float(as_written(encoding.get(key, 0.0)).flat[0])
            for key in ("scale_factor", "add_offset")
        )
        for places in range(7):
            if step and offset and round(step, places) == step and round(offset, places) == offset:
                return cls(places, offset)
        return None

    def restore(self, x: np.ndarray) -> Floats:
        """Round unpacked values to their decimals.

        A value that is not near such a decimal has been edited since it was read, and is kept.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            rounded = x.astype(np.float64).round(self.places)
            near = np.abs(rounded - x) <= SINGLE_ERROR * (np.abs(rounded) + abs(self.offset))
        return np.where(near, rounded, x)
