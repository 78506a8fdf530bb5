"""What the parts of an estimator return about its breakdown and its damage."""

from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats

BEYOND_THRESHOLD = "Replaced values stay beyond the threshold."
"""What every attack on excesses assumes."""


@dataclass(frozen=True)
class Attack:
    """The best attack found on one sample, with the bounds on its breakdown count.

    ``lower`` is None where nothing is proved. ``altered`` is the sample, in its own order, with at
    most ``upper`` values replaced. ``how`` says in what way the estimator breaks on it.
    """

    lower: int | None
    upper: int
    altered: Floats
    how: str


@dataclass(frozen=True)
class CountLaw:
    """A summary of the distribution of the breakdown count N, over samples of size n.

    ``efsbp`` is E N/n, and ``p0`` is P(N = 0). ``q1`` is a share of outliers that all samples in a
    study of 10,000 will usually tolerate. See docs/proofs/mathematics.md, "Counts".
    """

    efsbp: float
    p0: float
    q1: float


@dataclass(frozen=True)
class DamageRange:
    """How far outliers can move the estimates of each sample in a batch.

    ``proved`` and ``reached`` have a row for each sample, with four *ends*: the lowest and the
    highest shape, then the lowest and the highest quantile. ``proved`` has bounds on them, and is
    None if there are none. ``reached`` has what attacks achieved, and ``witnesses`` has the altered
    sample behind each reached end. ``broken`` marks the samples on which some attack broke the
    estimator.
    """

    proved: Floats | None
    reached: Floats
    witnesses: Floats
    broken: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "DamageRange":
        """Select rows. A slice gives views, so writing to the result updates this object."""
        proved = None if self.proved is None else self.proved[rows]
        return DamageRange(proved, self.reached[rows], self.witnesses[rows], self.broken[rows])
