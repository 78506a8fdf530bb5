"""Estimate how much of an RMSE comes from samples that are too rare to have been drawn yet.

A robust estimator has a large error only on the rare samples that hold many outliers. These can
make up much of the mean square error, and a run that has drawn none of them shows no sign of it.
But the number of outliers is binomial, so such samples can be made on purpose and weighted by their
probability. See docs/guides/accuracy.md, "Precision".
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats, Ints

_TAIL_PROBABILITIES = 10 ** -np.arange(1, 7.5, 0.5)
_SIGHTINGS = 10
"""Samples that are expected fewer times than this among the replicates count as rare."""


def rare_counts(n: int, contamination: float) -> tuple[Ints, Floats]:
    """Return increasingly improbable numbers of outliers, and P(at least so many) for each."""
    least = np.ceil(special.bdtrik(1 - _TAIL_PROBABILITIES, n, contamination)) + 1
    counts = np.unique(np.clip(np.nan_to_num(least, nan=1), 1, n).astype(int))
    return counts, special.bdtrc(counts - 1, n, contamination)


@dataclass(frozen=True)
class RareErrors:
    """The errors of samples with rare numbers of outliers.

    ``errors`` has a row for each number of outliers, and a column per sample. ``probability`` is
    the chance that a sample has at least that number.
    """

    probability: Floats
    errors: Floats

    def hidden(self, rmse: float, replicates: float) -> float:
        """Return how far the rare samples may raise an RMSE from this many replicates.

        The mean square is raised by their expected contribution to it, or by the standard error of
        that contribution if that is smaller.
        """
        mass = -np.diff(self.probability, append=0) * (self.probability * replicates < _SIGHTINGS)
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.nan_to_num(self.errors) ** 2
            expected = mass @ squares.mean(axis=1)
            deviation = np.sqrt(mass @ (squares**2).mean(axis=1) / replicates)
            return float(np.sqrt(rmse**2 + np.fmin(expected, deviation)) - rmse)
