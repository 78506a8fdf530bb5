"""Expectations under a family as weighted sums, by the tanh-sinh rule over its probabilities.

SciPy's ``tanhsinh`` takes a millisecond for each integral, and hides its nodes. Here one set of
nodes serves the hundreds of integrals behind an optimal influence function.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from efsbp._numerics.arrays import Floats


def probabilities(points: int, depth: float, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
    """Rising nodes, as −log P(X > x), and their weights.

    Each stretch between the probabilities ``cuts`` gets ``points`` nodes, which come within a
    share exp(−depth) of its ends.
    """
    ticks = np.linspace(-1, 1, points) * np.arcsinh(depth / np.pi)
    along = 1 / (1 + np.exp(-np.pi * np.sinh(ticks)))
    shares = np.cosh(ticks) * along * along[::-1]
    nodes, weights = [], []
    for low, high in pairwise(sorted({0.0, *cuts, 1.0})):
        below, above = low + (high - low) * along, 1 - high + (high - low) * along[::-1]
        nodes.append(np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above)))
        weights.append((high - low) * shares / shares.sum())
    return np.concatenate(nodes), np.concatenate(weights)


def finite_only(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Without the nodes that rounding has put on an end of the support, or that overflow."""
    kept = (np.abs(values) < np.inf).all(axis=0)
    return values[:, kept], weights[kept]
