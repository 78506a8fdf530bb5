"""The paper's count for Pickands' estimator (its Proposition 5.1).

The count is N = #{c·Q2 ≤ X ≤ Q3}, where the *multiple* c depends on the model. At the Weibull the
paper gives a nominal 25 % of the sample instead.

See docs/proofs/mathematics.md, "Counts".
"""

from fractions import Fraction

import numpy as np

from efsbp._breakdown.published import Medians, below, binomial_from, integrate, up_to
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import CountLaw
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError
from efsbp.estimators.pickands.sample import positions

_NOMINAL = 0.25

# c for each model that the paper covers; None where it gives the nominal value instead.
_MULTIPLES = {
    "gpd": 2.0,
    "gpd-positive": 2.0,
    "gev": 2.0,
    "gev-positive": float(np.log(np.log(4 / 3)) / np.log(np.log(2))),  # 1 + q₀(0) = Q3/Q2 at ξ = 0
    "weibull": None,
}


def _multiple(model: Model, estimator: Estimator) -> float | None:
    """Return the multiple c, or None where the paper gives the nominal value."""
    levels = estimator.options["lower"], estimator.options["upper"]
    if model.label not in _MULTIPLES or levels != (Fraction(1, 2), Fraction(3, 4)):
        raise NotApplicableError(f"the paper gives no count for {estimator.label} at {model.label}")
    return _MULTIPLES[model.label]


def counts(ordered: Floats, model: Model, estimator: Estimator) -> Floats:
    multiple, n = _multiple(model, estimator), ordered.shape[1]
    median, quartile = (place.of(ordered) for place in positions(n, estimator))
    if multiple is None:
        return np.where(quartile > median, _NOMINAL * n, 0.0)
    between = up_to(ordered, quartile) - below(ordered, median, multiple)
    return np.where(median > 0, np.maximum(between, 0), 0.0)


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    multiple, family = _multiple(model, estimator), model.family
    if multiple is None:
        return _NOMINAL
    return max(float(family.sf(multiple * family.median(xi), xi)) - 0.25, 0.0)


def law(model: Model, estimator: Estimator, xi: float, n: int) -> CountLaw:
    """Return the law of N, by integrating over the median.

    Q3 lies ``gap`` ranks above the median. Given the median, the number B of values between Q2 and
    c·Q2 is binomial, and N = (gap − B)₊.
    """
    multiple = _multiple(model, estimator)
    median, quartile = positions(n, estimator)
    if median == quartile:
        return CountLaw(0.0, 1.0, 0.0)
    if multiple is None:
        return CountLaw(_NOMINAL, 0.0, _NOMINAL)
    gap, above = quartile.below - median.below, n - 1 - median.below

    def at_most(count: int, medians: Medians) -> Floats:
        """Return P(N ≤ count | median)."""
        return binomial_from(gap - count, above, -np.expm1(medians.log_beyond(multiple)))

    def mean(medians: Medians) -> Floats:
        """Return E(N | median) = gap·P(B < gap) − E(B; B < gap)."""
        beyond = np.exp(medians.log_beyond(multiple))
        below_gap = binomial_from(above - gap + 1, above, beyond)
        mean_part = above * (1 - beyond) * binomial_from(above - gap + 1, above - 1, beyond)
        return np.maximum(gap * below_gap - mean_part, 0.0)

    return integrate(model.family, estimator, xi, n, mean, at_most)
