"""An influence function at one shape, with the covariance and the sensitivity that it implies.

See docs/guides/uncertainty.md, "Covariance and efficiency".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.family import Family
from efsbp._core.quadrature import finite_only
from efsbp._numerics.arrays import Floats

Curves = Callable[[Floats], Floats]
"""A function of values x, at location 0 and scale 1, that returns one row for each parameter."""


@dataclass(frozen=True)
class InfluenceFunction:
    """The influence function ψ of an estimator, at the distribution with the shape ``xi``.

    ``at(x)`` is ψ(x), the effect of a value x on each parameter of ``efsbp._core.parameters``. It
    may jump at ``breaks``. ``unbounded`` says that sup |ψ| is infinite, and ``known_covariance`` is
    E ψψᵀ if that needs no quadrature here.
    """

    family: Family
    xi: float
    at: Curves
    breaks: ArrayLike = ()
    unbounded: bool = False
    known_covariance: Floats | None = None

    def _nodes(self, points: int) -> tuple[Floats, Floats]:
        """Return about ``points`` quadrature nodes in all, and their weights."""
        per_piece = points // (np.size(self.breaks) + 1) + 1
        return self.family.quadrature_nodes(self.xi, per_piece, breaks=self.breaks)

    def covariance(self) -> Floats:
        """Return V = E ψψᵀ. It is taken to be infinite if the outermost nodes still add to it."""
        if self.known_covariance is not None:
            return self.known_covariance
        nodes, weights = self._nodes(2048)
        with np.errstate(all="ignore"):
            values, weights = finite_only(self.at(nodes), weights)
            terms = values * np.sqrt(weights)
            result = terms @ terms.T
            converged = np.square(terms[:, [0, -1]]).sum() < 1e-5 * np.trace(result) < np.inf
        return result if converged else np.full_like(result, np.inf)

    def sensitivity(self) -> float:
        """Return sup |ψ| over all values that an outlier can take, even outside the support."""
        if self.unbounded:
            return np.inf
        marks = np.append(self.breaks, [1e-300, 1e300])
        beside = np.concatenate([marks * (1 - 1e-9), marks * (1 + 1e-9), [-1e300]])
        nodes, weights = self._nodes(16_384)
        # Skip the nodes next to a jump. Rounding can separate two jumps that coincide, and ψ
        # would then show a value between them that it never really takes.
        clear = (np.abs(nodes[:, None] - marks) > 1e-9 * np.abs(marks)).all(axis=1)
        with np.errstate(all="ignore"):
            at_nodes = finite_only(self.at(nodes[clear]), weights[clear])[0]
            values = np.hstack([self.at(beside[beside > self.family.support_min]), at_nodes])
        return float(np.sqrt(np.nanmax(np.square(values).sum(axis=0))))
