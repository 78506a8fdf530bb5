"""The trimmed mean, and the trimmed mean of the absolute deviations from it.

Each of the two leaves out its ⌊αn⌋ smallest and ⌊αn⌋ largest terms.
"""

from math import floor

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import with_quotient


def trimmed_count(n: int, estimator: Estimator) -> int:
    """Return ⌊αn⌋, the number of values that are cut from each end."""
    return floor(estimator.options["alpha"] * n)


def trimmed_mean(ordered: Floats, cut: int) -> Floats:
    kept = ordered[..., cut : ordered.shape[-1] - cut]
    # Dividing first avoids overflow, and the clip keeps the mean of tied values exact.
    return np.clip((kept / kept.shape[-1]).sum(axis=-1), kept[..., 0], kept[..., -1])


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    cut = trimmed_count(ordered.shape[-1], estimator)
    mean = trimmed_mean(ordered, cut)
    with np.errstate(over="ignore"):
        deviations = np.sort(np.abs(ordered - mean[..., None]))
    return with_quotient(mean, trimmed_mean(deviations, cut))
