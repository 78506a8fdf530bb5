"""Reproducible sorted samples, in blocks that can be drawn anywhere and in any order.

A block's random numbers depend on (seed, n, block) alone. Sorted exponentials come from their
independent spacings (Rényi), so no sort is needed, and one set serves every family and shape.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.cached import cached_property
from efsbp._numerics.compiled import kernel, twin_of


@kernel
def _accumulate(spacings: Floats, weights: Floats) -> None:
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
    """The randomness of ``rows`` samples of size ``n``. Fewer rows give a prefix of more."""

    seed: int
    n: int
    block: int
    rows: int

    def generator(self, purpose: str) -> np.random.Generator:
        """A fresh generator, independent of those for other purposes."""
        key = (zlib.crc32(purpose.encode()), self.n, self.block)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    @cached_property
    def exponentials(self) -> Floats:
        """Sorted standard exponential samples, one a row."""
        values = self.generator("spacings").standard_exponential((self.rows, self.n))
        _accumulate(values, 1.0 / np.arange(self.n, 0, -1))
        return values
