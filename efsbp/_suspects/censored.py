"""The highest likelihood of samples whose k outermost values are censored, for any model.

A *point* is (log β, t), after μ where the location is estimated. A positive shape is exp(t). Any
other is its least value plus t², so that Newton's method finds a maximum on that edge as well.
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

_STARTS = (0.3, 0.6, 0.9, 1.1, 1.4, 2.5)
_POSITIVE_STARTS = (-4.0, -1.5, 0.0, 1.0, 2.5, 5.0, 9.0)


@dataclass(frozen=True)
class Censored:
    """Problems, each of which is a sample with its last ``k`` values censored at ``cut``.

    ``row`` is the problem's row of ``samples``. These are sorted upwards if ``sign`` is 1, and
    downwards if it is −1, so that the censored values always come last.
    """

    model: Model
    sign: int
    samples: Floats
    row: Ints
    k: Ints
    cut: Floats

    def __getitem__(self, some: np.ndarray | slice) -> "Censored":
        return replace(self, row=self.row[some], k=self.k[some], cut=self.cut[some])

    def maximise(self, *guesses: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """The best point that a search meets, its log-likelihood, and whether it is a maximum."""
        every, starts = np.arange(len(self.row)), np.array([*guesses, *self._starts()])
        values = np.array([self._log_likelihood(start)[0] for start in starts])
        best, highest = starts[values.argmax(axis=0), :, every].T, values.max(axis=0)

        def slope(some: Ints, points: Floats) -> tuple[Floats, Floats]:
            value, gradient = self[some]._log_likelihood(points, with_gradient=True)
            return -value, -gradient

        def loss(some: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
            value, gradient, hessian = differenced(slope)(some, points)
            better = -value > highest[some]
            best[:, some[better]], highest[some[better]] = points[:, better], -value[better]
            return value, gradient, hessian

        _, lowest = minimise(loss, every, best.copy(), tolerance=1e-5)
        return best, highest, ~np.isnan(lowest)

    def log_beyond(self, x: Floats, points: Floats) -> Floats:
        """The log-probability of a value further out than x, which has a row for each problem."""
        z, xi = self._standardised(x, points)
        return self._log_beyond(z, xi)

    def _log_beyond(self, z: Floats, xi: Floats) -> Floats:
        family = self.model.family
        if self.sign > 0:
            return family.log_sf(z, xi)
        # Where the probability underflows, the density falls so fast that F = f / (log f)'.
        far = family.log_pdf(z, xi) - np.log(family.logpdf_gradient(z, xi)[0])
        below = family.cdf(z, xi)
        return np.where((below < 1e-300) & np.isfinite(far), far, np.log(below))

    def _shape(self, t: Floats) -> tuple[Floats, Floats]:
        """The shape, and its derivative by t."""
        if self.model.family.shape_min == 0:
            return np.exp(t), np.exp(t)
        return max(self.model.shape_min, _LEAST_SHAPE[self.sign]) + t**2, 2 * t

    def _standardised(self, x: Floats, points: Floats) -> tuple[Floats, Floats]:
        centred = x - points[0, :, None] if self.model.estimates_location else x
        return centred * np.exp(-points[-2, :, None]), self._shape(points[-1, :, None])[0]

    def _log_likelihood(self, points: Floats, with_gradient: bool = False) -> tuple[Floats, Floats]:
        """It is −∞ where a value lies outside the support."""
        family, n = self.model.family, self.samples.shape[1]
        value, gradient = np.empty(len(self.row)), np.zeros((3, len(self.row)))
        for some in row_chunks(len(self.row), n):
            z, xi = self._standardised(self.samples[self.row[some]], points[:, some])
            seen = np.arange(n) < n - self.k[some, None]
            value[some] = family.log_pdf(z, xi).sum(axis=1, where=seen)
            if with_gradient:
                by_value, by_shape = family.logpdf_gradient(z, xi)
                terms = by_value, z * by_value, by_shape
                gradient[:, some] = [term.sum(axis=1, where=seen) for term in terms]
        z, xi = (it[:, 0] for it in self._standardised(self.cut[:, None], points))
        beyond = self._log_beyond(z, xi)
        value += self.k * beyond - (n - self.k) * points[-2]
        if with_gradient:
            by_value = -self.sign * np.exp(family.log_pdf(z, xi) - beyond)
            nudge = 1e-6 * (xi if family.shape_min == 0 else 1)
            rise = self._log_beyond(z, xi + nudge) - self._log_beyond(z, xi - nudge)
            gradient += self.k * np.array([by_value, z * by_value, rise / (2 * nudge)])
            gradient[0] *= -np.exp(-points[-2])
            gradient[1] = -gradient[1] - (n - self.k)
            gradient[2] *= self._shape(points[-1])[1]
        return np.where(np.isfinite(value), value, -np.inf), gradient[-len(points) :]

    def _starts(self) -> list[Floats]:
        """For some shapes, the law through the quartiles, and one that reaches all the values."""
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
