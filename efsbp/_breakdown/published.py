"""Tools for the paper's counts, which hold the median fixed: in a sample, and their exact law.

Such a count N rests on the number of values between fixed multiples of the median, as in
#{m < X ≤ (k + 1)m} for MedkMAD.

The high median is F⁻¹(U), with U ~ Beta(⌊n/2⌋ + 1, ⌈n/2⌉). Given the median, the observations on
either side are independent, so those numbers are binomial. What remains is one integral over U. It
is taken in z = logit U, so that both tails keep their relative precision.

See docs/proofs/mathematics.md, "Counts".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._core.outcomes import CountLaw
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp.errors import NotApplicableError

_RARE = -np.expm1(np.log(0.95) / 10_000)
"""An event with this probability occurs at least once in 5 % of studies of 10,000 runs."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def _below(ordered: Floats, bounds: Floats) -> Ints:
    result = np.empty(len(ordered), np.int64)
    for row in range(len(ordered)):
        result[row] = np.searchsorted(ordered[row], bounds[row])
    return result


def below(ordered: Floats, bounds: Floats, times: float = 1.0) -> Ints:
    """Return for each sorted row the number of values < ``times`` · its bound."""
    with np.errstate(over="ignore"):
        return _below(ordered, times * bounds)


def up_to(ordered: Floats, bounds: Floats, times: float = 1.0) -> Ints:
    """Return for each sorted row the number of values ≤ ``times`` · its bound."""
    with np.errstate(over="ignore"):
        return _below(ordered, np.nextafter(times * bounds, np.inf))


@dataclass(frozen=True)
class Medians:
    """Values of the sample median on which to condition, with log P(X > median) of each."""

    family: Family
    xi: float
    value: Floats
    log_sf: Floats

    def log_beyond(self, times: float) -> Floats:
        """Return log P(X > times · median | X > median), for ``times`` > 1."""
        with np.errstate(over="ignore"):
            return np.minimum(self.family.log_sf(times * self.value, self.xi) - self.log_sf, 0.0)

    def short_of(self, times: float) -> Floats:
        """Return P(X ≤ times · median | X < median), for ``times`` < 1."""
        return np.minimum(
            self.family.cdf(times * self.value, self.xi) / -np.expm1(self.log_sf), 1.0
        )


def binomial_from(least: int, trials: int, p: Floats) -> Floats:
    """Return P(Binomial(trials, p) ≥ least), with full relative precision where it is small."""
    if not 0 < least <= trials:
        return np.full_like(p, least <= 0)
    return special.betainc(least, trials - least + 1, p)


def _integral(f: Callable[[Floats], Floats], edges: Floats, floor: float) -> float:
    """Integrate f ≥ 0 by adaptive Gauss-Legendre quadrature, starting with panels at ``edges``.

    A panel is halved until that changes the integral by less than a relative 1e-10 plus ``floor``.
    SciPy's ``tanhsinh`` and ``cubature`` are much slower on these integrands.
    """

    def panels(left: Floats, right: Floats) -> Floats:
        half = (right - left)[:, None] / 2
        z = left[:, None] + half * (_NODES + 1)
        return (half * _WEIGHTS * f(z.ravel()).reshape(z.shape)).sum(axis=1)

    left, right = edges[:-1], edges[1:]
    coarse, total = panels(left, right), 0.0
    # Only panels with a kink need many rounds. If thousands remain, the cause is rounding noise.
    while 0 < len(left) < 2000:
        middle = (left + right) / 2
        left, right = np.append(left, middle), np.append(middle, right)
        halves = panels(left, right)
        fine = halves.reshape(2, -1).sum(axis=0)
        rough = np.tile(np.abs(fine - coarse) > 1e-10 * (total + fine.sum()) + floor, 2)
        total += halves[~rough].sum()
        left, right, coarse = left[rough], right[rough], halves[rough]
    return float(total + coarse.sum())


def integrate(
    family: Family,
    estimator: Estimator,
    xi: float,
    n: int,
    mean: Callable[[Medians], Floats],
    at_most: Callable[[int, Medians], Floats],
) -> CountLaw:
    """Return the law of the count N, by integrating over the sample median.

    ``mean(medians)`` gives E(N | median), and ``at_most(L, medians)`` gives P(N ≤ L | median). A
    median ≤ 0 gives N = 0.
    """
    if estimator.interpolated and n % 2 == 0:
        raise NotApplicableError(
            "the exact law needs a median that is one observation: use an odd n, the default "
            "quantiles or the simulated study"
        )
    family.require_representable(xi)
    a, b = n // 2 + 1, (n + 1) // 2
    likely = family.quantile(special.betaincinv(a, b, [1e-10, 1 - 1e-10]), xi)
    if not ((np.abs(likely) > 1e-300) & (np.abs(likely) < 1e300)).all():
        raise NotApplicableError(f"medians at xi = {xi} and n = {n} do not fit in double precision")
    negative = float(family.cdf(0.0, xi))
    not_positive = float(special.betainc(a, b, negative))

    def log_density(z: Floats) -> Floats:
        return a * special.log_expit(z) + b * special.log_expit(-z) - special.betaln(a, b)

    steps = np.concatenate([np.arange(2, 42, 2), 40 * 1.2 ** np.arange(1, 14)])
    grid = np.log(a / b) + np.sqrt(1 / a + 1 / b) * np.concatenate([-steps[::-1], [0], steps])

    def expect(given: Callable[[Medians], Floats], floor: float) -> float:
        """Return the integral of ``given`` over the law of the median, where that is positive."""

        def integrand(z: Floats) -> Floats:
            log_sf = special.log_expit(-z)
            medians = Medians(family, xi, family.from_exponential(-log_sf, xi), log_sf)
            # Outside the likely range a median may overflow or underflow. It is then left out.
            usable = np.isfinite(medians.value) & (medians.value > 0)
            return np.where(usable, np.exp(log_density(z)) * given(medians), 0.0)

        inside = np.flatnonzero(log_density(grid) > np.log(floor))
        edges = grid[max(inside[0] - 1, 0) : inside[-1] + 2]
        return _integral(integrand, np.unique(edges.clip(special.logit(negative), 700)), floor)

    low, high = 0, b  # bisect for the smallest L with P(N ≤ L) ≥ _RARE
    while low < high:
        middle = (low + high) // 2
        if not_positive + expect(partial(at_most, middle), 1e-15) >= _RARE:
            high = middle
        else:
            low = middle + 1
    p0 = min(not_positive + expect(partial(at_most, 0), 1e-315), 1.0)
    return CountLaw(expect(mean, 1e-13) / n, p0, max(low - 1, 0) / n)
