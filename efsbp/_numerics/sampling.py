"""Reproducible sorted samples, in blocks that any worker can draw in any order.

The random numbers of a block depend only on (seed, n, block). Samples are drawn as sorted standard
exponentials, which each family then transforms, so one draw serves every family and shape. No sort
is needed: by Rényi's representation, the k-th smallest of n exponentials is the sum of Eᵢ/(n − i +
1) over i ≤ k, for independent exponentials Eᵢ.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.cached import cached_property
from efsbp._numerics.compiled import kernel, twin_of


@kernel
def _accumulate(spacings: Floats, weights: Floats) -> None:
    """Replace each row, in place, by the cumulative sum of its values times ``weights``."""
    for row in spacings:
        total = 0.0
        for i in range(len(row)):
            total += row[i] * weights[i]
            row[i] = total


@twin_of(_accumulate)
def _accumulate_together(spacings: Floats, weights: Floats) -> None:
    np.cumsum(spacings * weights, axis=1, out=spacings)


@dataclass(frozen=True)
class Stream:
    """The source of random numbers for one block of ``rows`` samples of size ``n``.

    A stream with fewer rows gives the first samples of one with more.
    """

    seed: int
    n: int
    block: int
    rows: int

    def generator(self, purpose: str) -> np.random.Generator:
        """Return a new generator, which is independent of those for any other ``purpose``."""
        key = (zlib.crc32(purpose.encode()), self.n, self.block)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    @cached_property
    def exponentials(self) -> Floats:
        """Sorted standard exponential samples, one in each row."""
        values = self.generator("spacings").standard_exponential((self.rows, self.n))
        _accumulate(values, 1.0 / np.arange(self.n, 0, -1))
        return values
