"""Expectations under a family as weighted sums, by tanh-sinh quadrature over the probabilities.

SciPy's ``tanhsinh`` has a large overhead for each integral, and does not expose its nodes. Here one
set of nodes serves the hundreds of integrals that an optimal influence function needs.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from efsbp._numerics.arrays import Floats


def probabilities(points: int, depth: float, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
    """Return increasing quadrature nodes, as cumulative hazards −log P(X > x), and their weights.

    The probabilities ``cuts`` split (0, 1) into intervals, and each interval gets ``points`` nodes.
    The outermost nodes come within exp(−depth) times its length of its ends.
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
    """Drop the nodes, which are columns, at which a value is not finite, and their weights.

    That happens on overflow, or where rounding has put a node on an end of the support.
    """
    kept = (np.abs(values) < np.inf).all(axis=0)
    return values[:, kept], weights[kept]
