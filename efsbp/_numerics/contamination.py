"""The gross error model of Section 2.2: each observation is an outlier with a given probability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.sampling import Stream


@dataclass(frozen=True)
class OutlierLaw:
    """``outliers(clean, uniform, size)`` has one candidate outlier for each clean value."""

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
    """The stream's sorted samples in random order, each value replaced with ``probability``.

    With a ``count``, exactly so many of each sample are replaced instead. The random numbers
    depend on the stream alone, so a higher probability or count only adds outliers.
    A ``law`` that is a function gets the values of one sample that are to be replaced.
    """
    samples = stream.generator("order").permuted(ordered, axis=1)
    if not (probability or count):
        return samples
    lots = stream.generator("replaced").random(samples.shape)
    replaced = lots <= np.sort(lots)[:, [count - 1]] if count else lots < probability
    if callable(law):
        generator = stream.generator("outliers")
        for row in np.flatnonzero(replaced.any(axis=1)):
            samples[row, replaced[row]] = law(samples[row, replaced[row]], generator)
        return samples
    uniform = stream.generator("outliers").random(samples.shape)
    chosen = LAWS[law]
    outliers = chosen.outliers(samples, uniform, chosen.default_size if size is None else size)
    return np.where(replaced, outliers, samples)
