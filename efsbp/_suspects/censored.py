"""Maximum likelihood for samples whose k outermost values are censored, for any model.

Of a censored value we use only that it lies beyond a given cut. So the log-likelihood is the sum of
log f over the other values, plus k times the log-probability of lying beyond the cut.

A *point* is (log β, t), after μ if the location is estimated. In a family of positive shapes,
ξ = exp(t). In any other, ξ = the least shape tried + t², so that Newton's method can also find a
maximum at that least shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats, Ints, row_chunks
from efsbp._numerics.newton import differenced, minimise

_LEAST_SHAPE = {1: -0.5, -1: -0.95}
"""The least shape that is tried, when the high end (1) or the low end (−1) is censored.

At the high end, a law with a shape below −1/2 gains so much by ending at the last value that every
gap would look wide. Leaving those shapes out is safe there, because their top gaps are narrower.
At the low end they give a GEV a longer tail, so they are tried almost down to −1, below which the
likelihood is unbounded.
"""

# The values of t to start from, where ξ = least shape + t² and where ξ = exp(t).
_STARTS = (0.3, 0.6, 0.9, 1.1, 1.4, 2.5)
_POSITIVE_STARTS = (-4.0, -1.5, 0.0, 1.0, 2.5, 5.0, 9.0)


@dataclass(frozen=True)
class Censored:
    """A batch of *problems*: samples to fit, whose last ``k`` values are censored at ``cut``.

    ``row``, ``k`` and ``cut`` have an entry for each problem, and ``row`` is its index in
    ``samples``. The samples are sorted upwards if ``sign`` is 1 and downwards if it is −1, so that
    the censored values always come last.
    """

    model: Model
    sign: int
    samples: Floats
    row: Ints
    k: Ints
    cut: Floats

    def __getitem__(self, subset: np.ndarray | slice) -> "Censored":
        return replace(self, row=self.row[subset], k=self.k[subset], cut=self.cut[subset])

    def maximise(self, *guesses: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """Return each problem's best point, its log-likelihood, and whether the search converged.

        The search begins at the best of the ``guesses`` and the default starts. If it does not
        converge, the point is the best one that it visited.
        """
        problems, starts = np.arange(len(self.row)), np.array([*guesses, *self._starts()])
        values = np.array([self._log_likelihood(start)[0] for start in starts])
        best, highest = starts[values.argmax(axis=0), :, problems].T, values.max(axis=0)

        def slope(subset: Ints, points: Floats) -> tuple[Floats, Floats]:
            value, gradient = self[subset]._log_likelihood(points, with_gradient=True)
            return -value, -gradient

        def loss(subset: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
            value, gradient, hessian = differenced(slope)(subset, points)
            better = -value > highest[subset]
            best[:, subset[better]], highest[subset[better]] = points[:, better], -value[better]
            return value, gradient, hessian

        _, lowest = minimise(loss, problems, best.copy(), tolerance=1e-5)
        return best, highest, ~np.isnan(lowest)

    def log_beyond(self, x: Floats, points: Floats) -> Floats:
        """Return the log-probability of a value further out than x, which has a row per problem."""
        z, xi = self._standardised(x, points)
        return self._log_beyond(z, xi)

    def _log_beyond(self, z: Floats, xi: Floats) -> Floats:
        family = self.model.family
        if self.sign > 0:
            return family.log_sf(z, xi)
        # Where F underflows, the density falls so fast that F is close to f / (log f)'.
        far = family.log_pdf(z, xi) - np.log(family.logpdf_gradient(z, xi)[0])
        below = family.cdf(z, xi)
        return np.where((below < 1e-300) & np.isfinite(far), far, np.log(below))

    def _shape(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the shape, and its derivative by t."""
        if self.model.family.shape_min == 0:
            return np.exp(t), np.exp(t)
        return max(self.model.shape_min, _LEAST_SHAPE[self.sign]) + t**2, 2 * t

    def _standardised(self, x: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return (x − μ)/β, and ξ as a column, for each problem's point."""
        centred = x - points[0, :, None] if self.model.estimates_location else x
        return centred * np.exp(-points[-2, :, None]), self._shape(points[-1, :, None])[0]

    def _log_likelihood(self, points: Floats, with_gradient: bool = False) -> tuple[Floats, Floats]:
        """Return each problem's log-likelihood at its point, and the gradient (0 unless asked for).

        The log-likelihood is −∞ if a value lies outside the support.
        """
        family, n = self.model.family, self.samples.shape[1]
        value, gradient = np.empty(len(self.row)), np.zeros((3, len(self.row)))
        for chunk in row_chunks(len(self.row), n):
            z, xi = self._standardised(self.samples[self.row[chunk]], points[:, chunk])
            seen = np.arange(n) < n - self.k[chunk, None]
            value[chunk] = family.log_pdf(z, xi).sum(axis=1, where=seen)
            if with_gradient:
                by_value, by_shape = family.logpdf_gradient(z, xi)
                terms = by_value, z * by_value, by_shape
                gradient[:, chunk] = [term.sum(axis=1, where=seen) for term in terms]
        z, xi = (column[:, 0] for column in self._standardised(self.cut[:, None], points))
        beyond = self._log_beyond(z, xi)
        value += self.k * beyond - (n - self.k) * points[-2]
        if with_gradient:
            by_value = -self.sign * np.exp(family.log_pdf(z, xi) - beyond)
            nudge = 1e-6 * (xi if family.shape_min == 0 else 1)
            rise = self._log_beyond(z, xi + nudge) - self._log_beyond(z, xi - nudge)
            gradient += self.k * np.array([by_value, z * by_value, rise / (2 * nudge)])
            # So far the rows hold ∂/∂z, z·∂/∂z and ∂/∂ξ. Turn them into those by μ, log β and t.
            gradient[0] *= -np.exp(-points[-2])
            gradient[1] = -gradient[1] - (n - self.k)
            gradient[2] *= self._shape(points[-1])[1]
        return np.where(np.isfinite(value), value, -np.inf), gradient[-len(points) :]

    def _starts(self) -> list[Floats]:
        """Return the default starting points, two for each of several shapes.

        One matches the sample's quartiles. The other matches its extremes, so that its support
        contains all the values.
        """
        family, n = self.model.family, self.samples.shape[1]
        quartiles = self.samples[:, [n // 4, n - 1 - n // 4]][self.row].T[:: self.sign]
        extremes = np.array([self.samples[self.row, 0], self.cut])[:: self.sign]
        starts = []
        for t in _POSITIVE_STARTS if family.shape_min == 0 else _STARTS:
            for (low, high), tail in ((quartiles, 0.25), (extremes, 1 / (n + 1))):
                z_low, z_high = family.quantile([tail, 1 - tail], self._shape(np.array(t))[0])
                if self.model.estimates_location:
                    scale = (high - low) / (z_high - z_low)
                else:
                    scale = np.maximum(high / z_high, low / z_low if z_low < 0 else 0)
                point = np.array([low - scale * z_low, np.log(scale), np.full(len(low), t)])
                starts.append(point[not self.model.estimates_location :])
        return starts
