"""The estimates of a batch of samples, as every estimator returns them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from efsbp._numerics.arrays import Floats, Ints

Solution = tuple[Floats, Floats] | tuple[Floats, Floats, Floats]
"""A solver's result: (scales, shapes), or (locations, scales, shapes) if it fits the location.

Each array has one entry for each sample, which is NaN where there is no solution.
"""


class Reason(IntEnum):
    """Whether an estimate is valid, and if not, why."""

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
"""The reasons for which an estimate exists mathematically, but not in double precision.

See docs/proofs/mathematics.md, "The quotient and its range".
"""
_EXISTS = np.isin(list(Reason), [Reason.VALID, *BEYOND_PRECISION])


@dataclass(frozen=True)
class Estimates:
    """The estimates of a batch, with one entry for each sample.

    The parameters are NaN where ``reason`` is not ``VALID``. A location that the model takes as
    known is 0.
    """

    location: Floats
    scale: Floats
    shape: Floats
    reason: Ints

    @classmethod
    def of(
        cls, scale: Floats, shape: Floats, reason: Ints, location: Floats | float = 0.0
    ) -> "Estimates":
        """Return estimates that are NaN wherever they are not valid.

        An estimate that is not finite, or has a scale ≤ 0, gets the reason ``NO_SOLUTION`` unless
        it has another already.
        """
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
        """A mask of the samples for which a user's estimator returned a shape but no scale."""
        return self.valid & np.isnan(self.scale)

    @property
    def exists(self) -> np.ndarray:
        """A mask of the estimates that are valid, or invalid only for lack of precision."""
        return _EXISTS[self.reason]
