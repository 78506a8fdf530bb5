"""Adding outliers to simulated samples.

This is the gross error model of the paper's Section 2.2: each observation is replaced by an outlier
with a given probability.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.sampling import Stream


@dataclass(frozen=True)
class OutlierLaw:
    """A built-in distribution of outliers.

    ``outliers(clean, uniform, size)`` returns a candidate outlier for each clean value. ``uniform``
    has a random number in [0, 1) for each value, and ``size`` sets the magnitude of the outliers.
    """

    outliers: Callable[[Floats, Floats, float], Floats]
    default_size: float


LAWS = {
    "far-right": OutlierLaw(lambda clean, uniform, size: size * (1 + uniform), 1e6),
    "near-zero": OutlierLaw(lambda clean, uniform, size: size * (1 - uniform), 1e-6),
    "point": OutlierLaw(lambda clean, uniform, size: np.full_like(clean, size), 10.0),
    "scaled": OutlierLaw(lambda clean, uniform, size: size * clean, 10.0),
}


def contaminate(
    ordered: Floats,
    stream: Stream,
    probability: float,
    law: str | Callable[[Floats, np.random.Generator], Floats],
    size: float | None = None,
    count: int = 0,
) -> Floats:
    """Shuffle each sorted sample, and replace each value by an outlier with ``probability``.

    If ``count`` is given, exactly that many values of each sample are replaced instead. The random
    numbers depend only on ``stream``, so a higher probability or count replaces the same values and
    some more.

    ``law`` is a key of ``LAWS``, or a function. A function is called for one sample at a time, with
    the values to replace and a generator, and returns their replacements.
    """
    samples = stream.generator("order").permuted(ordered, axis=1)
    if not (probability or count):
        return samples
    draws = stream.generator("replaced").random(samples.shape)
    replaced = draws <= np.sort(draws)[:, [count - 1]] if count else draws < probability
    if callable(law):
        generator = stream.generator("outliers")
        for row in np.flatnonzero(replaced.any(axis=1)):
            samples[row, replaced[row]] = law(samples[row, replaced[row]], generator)
        return samples
    uniform = stream.generator("outliers").random(samples.shape)
    built_in = LAWS[law]
    outliers = built_in.outliers(samples, uniform, built_in.default_size if size is None else size)
    return np.where(replaced, outliers, samples)
