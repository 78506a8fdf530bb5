"""What the replicates drawn so far are likely to have missed.

A robust estimator goes far astray only on the rare samples that hold many outliers. These can
carry much of the mean square error, and a run that has met none of them shows no sign of it. But
the number of outliers is binomial, so such samples can be made on purpose, and weighed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats, Ints

_RARITIES = 10 ** -np.arange(1, 7.5, 0.5)
_SIGHTINGS = 10
"""Samples that are expected fewer times than this among the replicates count as rare."""


def rare_counts(n: int, contamination: float) -> tuple[Ints, Floats]:
    """Ever rarer numbers of outliers, and the probability of each or more."""
    least = np.ceil(special.bdtrik(1 - _RARITIES, n, contamination)) + 1
    counts = np.unique(np.clip(np.nan_to_num(least, nan=1), 1, n).astype(int))
    return counts, special.bdtrc(counts - 1, n, contamination)


@dataclass(frozen=True)
class RareErrors:
    """``errors`` has a row for each count of outliers, which is reached with ``probability``."""

    probability: Floats
    errors: Floats

    def hidden(self, rmse: float, replicates: float) -> float:
        """How far the rare samples may move an RMSE: by all they add, or by its standard error."""
        mass = -np.diff(self.probability, append=0) * (self.probability * replicates < _SIGHTINGS)
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.nan_to_num(self.errors) ** 2
            whole = mass @ squares.mean(axis=1)
            varying = np.sqrt(mass @ (squares**2).mean(axis=1) / replicates)
            return float(np.sqrt(rmse**2 + np.fmin(whole, varying)) - rmse)
