"""The estimates of a batch of samples, as every estimator returns them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from efsbp._numerics.arrays import Floats, Ints

Solution = tuple[Floats, Floats] | tuple[Floats, Floats, Floats]
"""(scales, shapes), or (locations, scales, shapes) where the model estimates the location.

There is one of each a row, and NaN where there is no solution.
"""


class Reason(IntEnum):
    """Why there is no number for an estimate."""

    VALID = 0
    LOCATION_NOT_POSITIVE = 1
    QUOTIENT_TOO_LOW = 2
    QUOTIENT_TOO_HIGH = 3
    NOT_IDENTIFIABLE = 4
    SHAPE_OUTSIDE_MODEL = 5
    NO_SOLUTION = 6
    OUT_OF_RANGE = 7
    TOO_FEW_VALUES = 8


REASON_IN_WORDS = {
    Reason.VALID: "",
    Reason.LOCATION_NOT_POSITIVE: (
        "the median (or the estimator's own centre) is not above the known location"
    ),
    Reason.QUOTIENT_TOO_LOW: (
        "the sample quotient is at or below the lowest value that the model can have"
    ),
    Reason.QUOTIENT_TOO_HIGH: (
        "the sample quotient is at or above the highest value that the model can have"
    ),
    Reason.NOT_IDENTIFIABLE: (
        "the shape cannot be identified in double precision: the sample quotient is all but at "
        "an end of its range"
    ),
    Reason.SHAPE_OUTSIDE_MODEL: "the estimated shape lies outside the model",
    Reason.NO_SOLUTION: "the estimating equations have no solution",
    Reason.OUT_OF_RANGE: "the scale is too large or too small for double precision",
    Reason.TOO_FEW_VALUES: "there are fewer than 3 values to fit",
}

BEYOND_PRECISION = (Reason.NOT_IDENTIFIABLE, Reason.OUT_OF_RANGE)
"""The reasons under which the estimate exists, although double precision cannot give it."""
_EXISTS = np.isin(list(Reason), [Reason.VALID, *BEYOND_PRECISION])


@dataclass(frozen=True)
class Estimates:
    """One estimate a row; NaN where ``reason`` is not ``VALID``. A known location is 0."""

    location: Floats
    scale: Floats
    shape: Floats
    reason: Ints

    @classmethod
    def of(
        cls, scale: Floats, shape: Floats, reason: Ints, location: Floats | float = 0.0
    ) -> "Estimates":
        """The estimates, blanked wherever a reason is given or the numbers are unusable."""
        usable = np.isfinite(location) & np.isfinite(scale) & np.isfinite(shape) & (scale > 0)
        reason = np.where((reason == Reason.VALID) & ~usable, Reason.NO_SOLUTION, reason)
        valid = reason == Reason.VALID
        location, scale, shape = (np.where(valid, v, np.nan) for v in (location, scale, shape))
        return cls(location, scale, shape, reason)

    def __getitem__(self, rows: np.ndarray | slice) -> "Estimates":
        return Estimates(self.location[rows], self.scale[rows], self.shape[rows], self.reason[rows])

    @property
    def valid(self) -> np.ndarray:
        return self.reason == Reason.VALID.value  # NumPy is slow to compare with an enum

    @property
    def lacks_scale(self) -> np.ndarray:
        """Where a user's estimator has given a shape alone."""
        return self.valid & np.isnan(self.scale)

    @property
    def exists(self) -> np.ndarray:
        return _EXISTS[self.reason]
