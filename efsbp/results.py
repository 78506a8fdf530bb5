"""What a fit and a breakdown search return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efsbp.arrays import Floats
from efsbp.estimates import Reason

_IN_WORDS = np.array(
    [
        "",
        "the median (or the estimator's own centre) is not above the known location",
        "the sample quotient is at or below the lowest value that the model can have",
        "the sample quotient is at or above the highest value that the model can have",
        "the shape cannot be identified in double precision: the sample quotient is all but at "
        "an end of its range",
        "the estimated shape lies outside the model",
        "the estimating equations have no solution",
        "the scale is too large or too small for double precision",
        "there are fewer than 3 values to fit",
    ],
    dtype=object,
)


@dataclass(frozen=True)
class Fit:
    """Scale and shape: numbers for one sample, arrays for a batch; NaN where not ``valid``."""

    scale: Any
    shape: Any
    _reason: Any

    @property
    def valid(self) -> Any:
        """Whether the estimate exists."""
        return self._reason == Reason.VALID

    @property
    def reason(self) -> Any:
        """Why the estimate does not exist, in words; empty where it does."""
        return _IN_WORDS[self._reason]

    def __repr__(self) -> str:
        why = "" if np.all(self.valid) else f", reason={self.reason!r}"
        return f"Fit(scale={self.scale!r}, shape={self.shape!r}, valid={self.valid!r}{why})"


@dataclass(frozen=True)
class Breakdown:
    """How many replaced observations break an estimator; one fewer is tolerated.

    The true count lies in ``[lower, upper]``. ``witness`` is the sample with at most ``upper``
    values replaced, on which the estimator is broken in the way that ``how`` names and in the
    sense that ``criterion`` states. Where ``upper_bound_only``, ``lower`` is the trivial bound.
    ``published`` is the paper's count, or None where it gives none. For a batch of samples the
    counts, ``how`` and ``witness`` are arrays.
    """

    lower: Any
    upper: Any
    published: Any
    witness: Floats
    how: Any
    criterion: str
    upper_bound_only: bool
