"""What the parts of an estimator return about its breakdown and its damage."""

from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats

BEYOND_THRESHOLD = "Replaced values stay beyond the threshold."
"""What every attack on excesses assumes."""


@dataclass(frozen=True)
class Attack:
    """The bounds on one sample's breakdown count. ``lower`` is None where nothing is proved.

    ``altered`` is the sample with at most ``upper`` values replaced, in the sample's order.
    """

    lower: int | None
    upper: int
    altered: Floats
    how: str


@dataclass(frozen=True)
class CountLaw:
    """E N/n, P(N = 0), and the fraction q1 that a study of 10,000 runs will rarely undercut."""

    efsbp: float
    p0: float
    q1: float


@dataclass(frozen=True)
class DamageRange:
    """For each row, the four ends that are ``proved`` (None if nothing is) and ``reached``.

    ``witnesses`` holds the altered sample of each reached end, and ``broken`` says where some
    altered sample broke the estimator.
    """

    proved: Floats | None
    reached: Floats
    witnesses: Floats
    broken: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "DamageRange":
        """The damage to these rows. A slice gives views, through which they can be updated."""
        proved = None if self.proved is None else self.proved[rows]
        return DamageRange(proved, self.reached[rows], self.witnesses[rows], self.broken[rows])
