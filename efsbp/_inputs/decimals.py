"""Recovering the decimals that were measured from the binary numbers that store them.

As a float32, 0.1 is 0.10000000149, and three steps of 0.1 unpack to 0.30000000000000004. Either
would count as an excess over a threshold of the same decimal, and such tiny excesses ruin a fit.
So a value that is a short decimal, but for the error of its storage, is taken as that decimal.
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
_PRODUCT_BITS = 40
"""A float32 fills no more of a float64's 53 bits, even times a 16-bit integer."""
_PROBES = 8


def as_written(x: ArrayLike) -> Floats:
    """Each value as the decimal that it stands for. Any other number keeps every bit.

    >>> as_written([np.float32(0.1), 3 * 0.1, 1 / 3]).tolist()
    [0.1, 0.3, 0.3333333333333333]
    """
    stored = np.asarray(x)
    values = stored.astype(np.float64).ravel()
    with np.errstate(all="ignore"):
        # In a float64, numbers such as 1000001, 3/64 and 2⁻²⁰ are meant as they stand.
        binary = (values * 64 == np.rint(values * 64)) | _has_bits(values, at_most=12)
        doubtful = ~binary | (stored.dtype == np.float32)
        doubtful &= (np.abs(values) > 1e-30) & (np.abs(values) < 1e39)
        single = doubtful & (values.astype(np.float32) == values)
        for kind, decimal_of in ((single, _of_single), (doubtful & ~single, _of_double)):
            if kind.any():
                values[kind] = decimal_of(values[kind])
    return values.reshape(stored.shape)


def _of_single(x: Floats) -> Floats:
    """The shortest decimal that is stored as this float32, or an unpacked integer next to it."""
    result = _to_digits(x, 5)  # as many as a 16-bit integer has
    left = np.flatnonzero(np.abs(result / x - 1) >= SINGLE_ERROR)
    for digits in (6, 7, 8, 9):
        result[left] = _to_digits(x[left], digits)
        left = left[result[left].astype(np.float32) != x[left]]
    return result


def _of_double(x: Floats) -> Floats:
    """An unpacked integer, whose step may itself have been stored as a float32."""
    result = x
    for distortion in (
        _DISTORTIONS if _has_bits(x, at_most=_PRODUCT_BITS).any() else _DISTORTIONS[:1]
    ):
        decimal = _to_digits(x / distortion, 7)
        result = np.where(np.abs(decimal * distortion / x - 1) < DOUBLE_ERROR, decimal, result)
    return result


def _has_bits(x: Floats, *, at_most: int) -> np.ndarray:
    return np.ascontiguousarray(x).view(np.int64) % 2 ** (53 - at_most) == 0


def _to_digits(values: Floats, digits: int) -> Floats:
    places = digits - 1 - np.floor(np.log10(np.abs(values))).astype(int)
    up, down = _POWERS_OF_TEN[np.maximum(places, 0)], _POWERS_OF_TEN[np.maximum(-places, 0)]
    return np.rint(values * up / down) * down / up


def rows_as_written(stored: np.ndarray) -> Floats:
    """``as_written`` for a batch of samples."""
    if not (needed := ~_plain_rows(stored)).any():
        return np.asarray(stored, np.float64)
    values = stored.astype(np.float64)
    values[needed] = as_written(stored[needed])
    return values


def some_as_written(stored: np.ndarray, rows: Ints, columns: Ints) -> Floats:
    """These values of ``rows_as_written``."""
    some, needed = stored[rows, columns], ~_plain_rows(stored)[rows]
    values = some.astype(np.float64)
    values[needed] = as_written(some[needed])
    return values


def _plain_rows(stored: np.ndarray) -> np.ndarray:
    """``as_written`` costs more than some fits. So a row of float64 is left alone if a few values
    spread over it show that it holds neither decimals nor float32, as a simulated row does not."""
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
    """How a file stored decimals as integers: each is a whole number of steps from an offset.

    Adding a large offset back leaves an error that is large for a value near 0, so that
    ``as_written`` cannot recognise it without being told.
    """

    places: int
    offset: float

    @classmethod
    def of(cls, encoding: Mapping[str, Any]) -> "Packing | None":
        """From the ``encoding`` of a DataArray; None unless it has a decimal step and offset."""
        step, offset = (
            float(as_written(encoding.get(key, 0.0)).flat[0])
            for key in ("scale_factor", "add_offset")
        )
        for places in range(7):
            if step and offset and round(step, places) == step and round(offset, places) == offset:
                return cls(places, offset)
        return None

    def restore(self, x: np.ndarray) -> Floats:
        """Values that have been edited since they were read stay as they are."""
        with np.errstate(over="ignore", invalid="ignore"):
            rounded = x.astype(np.float64).round(self.places)
            near = np.abs(rounded - x) <= SINGLE_ERROR * (np.abs(rounded) + abs(self.offset))
        return np.where(near, rounded, x)
