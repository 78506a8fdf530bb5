"""The optimally robust influence functions ψ = Y·min(1, b/|Y|), with Y = A(Λ − z).

Λ is the score. The matrix A and the vector z are chosen so that E ψ = 0 and E ψΛᵀ is the identity.
Among all such functions with |ψ| ≤ b, this one has the least covariance V, as measured by its
trace. The estimators differ in the bound b:

``omse``  minimises tr V + r²b² at its radius r, which gives r²b = E(|Y| − b)₊; so does ``robust``;
``mbre``  has the least b that any ψ can have, and is the limit ψ = bY/|Y|;
``rmxe``  loses the same factor in variance against ``mle`` as in squared bias against ``mbre``.

A, z and b are solved for at evenly spaced shapes, and interpolated between them. In the code,
``linear`` is the matrix (−Az, A), so that Y = linear @ (1, Λ), and ``z`` means standardised data.

See docs/reference/estimators.md, "One-step estimators".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.parameters import inverse_information, score, shape_of, shape_parameter
from efsbp._core.quadrature import finite_only
from efsbp._numerics.arrays import Floats
from efsbp._numerics.lattice import Lattice

_FADE = 0.08  # the step fades to 0 over this distance, in the coordinate ``family.from_shape``
EDGES = np.array([1e-9, -np.log(1e-9)])  # the cumulative hazards that cut 1e-9 off each tail
_NextBound = Callable[[Floats, Floats, float], float]
"""One update of b: from |Y| at the quadrature nodes, their weights and b, to a better b."""


@dataclass(frozen=True)
class Clipped:
    """The optimal ψ at each of several ``shapes``. Calling it evaluates ψ.

    ``linear`` has (−Az, A) and ``bound`` has b, for each shape. ``always_clipped`` scales every Y
    to the length b, as ``mbre`` does. ``has_edges`` treats a value beyond the quantiles at
    ``EDGES`` as one at that quantile, as ``robust`` does.
    """

    model: Model
    shapes: Floats
    linear: Floats
    bound: Floats
    always_clipped: bool
    has_edges: bool

    def __getitem__(self, rows: slice | np.ndarray) -> "Clipped":
        return replace(
            self, shapes=self.shapes[rows], linear=self.linear[rows], bound=self.bound[rows]
        )

    def within_edges(self, z: Floats) -> Floats:
        if not self.has_edges:
            return z
        low, high = self.model.family.from_exponential(EDGES[:, None, None], self.shapes[:, None])
        return np.clip(z, low, high)

    def unclipped(self, z: Floats) -> Floats:
        """Return Y at standardised values, given as one row a shape; NaN outside the support."""
        scores, linear = score(self.model, z, self.shapes[:, None]), self.linear.T[..., None]
        y = linear[0] + linear[1] * scores[0]
        for column, entry in zip(linear[2:], scores[1:], strict=True):
            y += column * entry
        return y

    def __call__(self, z: Floats) -> Floats:
        """Return ψ at standardised values, given as one row a shape; 0 outside the support."""
        z = self.within_edges(z)
        with np.errstate(all="ignore"):
            y = self.unclipped(z)
            length = np.sqrt(np.einsum("i...,i...->...", y, y))
            if (not_finite := ~np.isfinite(length)).any():
                rows, places = np.nonzero(not_finite)
                y[:, rows, places] = self[rows]._direction(z[rows, places]) * self.bound[rows]
                length[rows, places] = self.bound[rows]
            least = 1e-300 if self.always_clipped else self.bound[:, None]
            y *= self.bound[:, None] / np.maximum(length, least)
        return y

    def _direction(self, z: Floats) -> Floats:
        """Return Y/|Y| at values where |Y| overflows, and 0 at values outside the support.

        The direction converges long before the overflow, so it is taken at a less extreme value:
        |z| is replaced by its square root until |Y| is finite.
        """
        family = self.model.family
        ends = family.from_exponential(np.array([[0.0], [np.inf]]), self.shapes)
        rows = np.flatnonzero((z > ends[0]) & (z < ends[1]))
        direction = np.zeros((self.linear.shape[1], len(z)))
        for power in 0.5 ** np.arange(1, 24):
            if not rows.size:
                break
            y = self[rows].unclipped((np.sign(z[rows]) * np.abs(z[rows]) ** power)[:, None])[..., 0]
            length = np.sqrt((y * y).sum(axis=0))
            finite = np.isfinite(length)
            direction[:, rows[finite]] = y[:, finite] / length[finite]
            rows = rows[~finite]
        return direction


def _fixed_point(
    basis: Floats, weights: Floats, linear: Floats, bound: float, next_bound: _NextBound | None
) -> tuple[Floats, float]:
    """Return (−Az, A) and b, by fixed-point iteration from ``linear`` and ``bound``.

    The equations are z = E[wΛ]/E[w] and A⁻¹ = E[w(Λ − z)(Λ − z)ᵀ], where w = |ψ|/|Y|. ``basis`` is
    (1, Λ) at the quadrature nodes. Together the equations say that (−Az, A) is the inverse of its
    Gram matrix with the weights w, without the first row.

    ``next_bound`` updates b. If it is None, every Y is scaled to the length b, as for ``mbre``.
    """
    for _ in range(400):
        y = linear @ basis
        length = np.sqrt(np.einsum("ij,ij->j", y, y))
        if next_bound is None:
            # E ψYᵀ = Aᵀ, whose trace is b·E|Y|.
            new_bound = np.trace(linear[:, 1:]) / (weights @ length)
            w = new_bound / length
        else:
            new_bound = next_bound(length, weights, bound)
            w = new_bound / np.maximum(length, new_bound)
        new = np.linalg.inv((basis * (w * weights)) @ basis.T)[1:]
        if next_bound is None:
            new /= np.trace(new[:, 1:])
        change = np.abs(new - linear).max() / np.abs(new).max() + abs(new_bound / bound - 1)
        linear, bound = new, new_bound
        if change < 1e-8:
            break
    return linear, bound


def _for_radius(radius: float, length: Floats, weights: Floats, bound: float) -> float:
    """Return the next b for ``omse``: one step of Newton's method for r²b = E(|Y| − b)₊.

    The step at most halves b, because from a b that clips nothing it would go to 0.
    """
    clipped = weights * (length > bound)
    return max((clipped @ length) / (radius**2 + clipped.sum()), bound / 2)


def _for_balance(ratio: float, length: Floats, weights: Floats, bound: float) -> float:
    """Return the next b for ``rmxe``: halfway to the b with b² = ``ratio``·tr V."""
    return (bound + np.sqrt(ratio * (weights @ np.minimum(length, bound) ** 2))) / 2


def _basis(model: Model, xi: float, points: int) -> tuple[Floats, Floats]:
    """Return (1, Λ) at this many quadrature nodes, and the nodes' weights."""
    x, weights = model.family.quadrature_nodes(xi, points, depth=30)
    return finite_only(np.vstack([np.ones(points), score(model, x, xi)]), weights)


def _solve_on(
    basis: Floats, weights: Floats, radius: float | None, least_variance: float
) -> tuple[Floats, float]:
    """Return (−Az, A) and b from one set of nodes. ``least_variance`` is tr V for ``mle``."""
    # Start from the ψ of maximum likelihood on the central 98 % of the law, where all moments
    # exist.
    bulk = weights * (np.abs(np.cumsum(weights) - 0.5) < 0.49)
    first: np.ndarray = np.linalg.inv((basis * bulk) @ basis.T)[1:]
    bound = np.sqrt(np.trace(first[:, 1:]))
    if radius is not None and radius < np.inf:
        return _fixed_point(basis, weights, first, bound, partial(_for_radius, radius))
    # This is ``mbre``. ``rmxe`` needs its b too, as the least possible bias.
    linear, bound = _fixed_point(basis, weights, first, bound, None)
    if radius is None:
        balance = partial(_for_balance, bound**2 / least_variance)
        return _fixed_point(basis, weights, first, 1.2 * bound, balance)
    return linear, bound


def _solve(model: Model, radius: float | None, parameter: float) -> Floats:
    """Return (−Az, A) and then b as one flat array, at one value of the shape parameter.

    The radius is ∞ for ``mbre``, and None for ``rmxe``.
    """
    xi = float(shape_of(model.family, parameter))
    least_variance = np.trace(inverse_information(model, xi))
    # Where Y passes close to 0, a clipped ψ nearly jumps, which spoils the quadrature. So check E
    # ψ = 0 on a different set of nodes, and solve again with more nodes if it fails.
    for points in (1001, 4001, 16_001):
        linear, bound = _solve_on(*_basis(model, xi, points), radius, least_variance)
        basis, weights = _basis(model, xi, points + 301)
        y = linear @ basis
        lengths = np.maximum(np.linalg.norm(y, axis=0), 0 if radius == np.inf else bound)
        if np.abs(y / lengths @ weights).max() < 2e-5:
            break
    return np.append(linear, bound)


@lru_cache(maxsize=64)
def _table(model: Model, radius: float | None) -> Lattice:
    # With this step no node falls on ξ = −1/2, where the Fisher information has a pole.
    return Lattice(partial(_solve, model, radius), step=0.06)


def optimal(model: Model, estimator: Estimator, shapes: Floats) -> Clipped:
    """Return the estimator's ψ at these shapes, which must lie in the family's ``step_span``."""
    given = estimator.options["radius"]
    radius, size = None if given is None else float(given), 2 + model.estimates_location
    values = _table(model, radius)(shape_parameter(model.family, shapes), points=6)
    linear = values[:, :-1].reshape(-1, size, size + 1)
    # In a family with only positive shapes the support is fixed, so no value can lie beyond it.
    has_edges = "reaches_out" in estimator.options and model.family.shape_min < 0
    return Clipped(model, shapes, linear, values[:, -1], radius == np.inf, has_edges)


def step_share(model: Model, shapes: Floats) -> Floats:
    """Return the share of the step that is taken from starts with these shapes.

    It is 1 well inside the family's ``step_span``, falls smoothly near its ends, and is 0 outside.
    """
    family = model.family
    low, high = family.from_shape(family.step_span)
    t = family.from_shape(shapes)
    depth = np.clip(np.minimum(t - low, high - t) / _FADE, 0, 1)
    return depth**2 * (3 - 2 * depth)
