"""Running sums of counts, from which their mean and its standard error follow."""

from collections.abc import Mapping, Sequence
from math import fsum, sqrt
from typing import Any, NamedTuple

import numpy as np

from efsbp._numerics.arrays import Floats, Ints


class Tally(NamedTuple):
    """The number of some counts, their sum, their sum of squares, and how many of them are 0.

    Counts are whole numbers or multiples of 1/4, so the sums have practically no rounding error.
    """

    replicates: int
    total: float
    squares: float
    zeros: int

    @classmethod
    def of(cls, counts: Floats | Ints) -> "Tally":
        zeros = len(counts) - np.count_nonzero(counts)
        return cls(len(counts), float(counts.sum()), float(np.square(counts).sum()), int(zeros))

    @classmethod
    def merged(cls, tallies: Sequence["Tally"]) -> "Tally":
        replicates, total, squares, zeros = zip(*tallies, strict=True)
        return cls(sum(replicates), fsum(total), fsum(squares), sum(zeros))

    @classmethod
    def stored(cls, values: Mapping[str, Any], name: str, n: int) -> "Tally":
        """Recover the sums from a stored mean and standard error; the inverse of ``fraction``.

        Rounding the sum to quarters, and the sum of squares to sixteenths, makes them exact again.
        """
        replicates, mean = int(values["replicates"]), values[name] * n
        total = round(4 * mean * replicates) / 4
        variance = replicates * (values[f"{name}_se"] * n) ** 2
        squares = round(16 * (variance * (replicates - 1) + total * mean)) / 16
        return cls(replicates, total, squares, round(values.get("p0", 0) * replicates))

    def fraction(self, name: str, n: int) -> dict[str, float]:
        """Return the mean of count / n as ``name``, and its standard error as ``name_se``."""
        mean = self.total / self.replicates
        variance = max(self.squares - self.total * mean, 0.0) / (self.replicates - 1)
        return {name: mean / n, f"{name}_se": sqrt(variance / self.replicates) / n}

    def frequencies(self) -> dict[str, float]:
        return {"p0": self.zeros / self.replicates, "replicates": self.replicates}
