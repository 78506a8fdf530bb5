"""The paper's count for MedkMAD (its Proposition 5.2), which holds the median m fixed.

Replacing N′ = #{m < X ≤ (k + 1)m} values drives the quotient up to 1. For the GPD restricted to
ξ > 0, the quotient also has a lower end q̌ = q(0). Replacing
N″ = ⌈n/2⌉ − #{(1 − q̌)m < X < (1 + kq̌)m} values drives it down to that, and the count is min(N′,
N″).

See docs/proofs/mathematics.md, "Counts".
"""

from functools import cache

import numpy as np

from efsbp._breakdown.published import Medians, below, binomial_from, integrate, up_to
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import CountLaw
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import median
from efsbp.errors import NotApplicableError
from efsbp.estimators.medkmad._joint_counts import JointCounts
from efsbp.estimators.medkmad.population import quotient


@cache
def _multiples(model: Model, estimator: Estimator) -> tuple[float, tuple[float, float] | None]:
    """Return the upper end of the interval for N′, and both ends of the window for N″.

    All are multiples of the median. The window is None at a model that has no N″.
    """
    family, k = model.family, float(estimator.options["k"])
    if family.support_min < 0:
        raise NotApplicableError(f"the paper gives no count for {estimator.label} at {model.label}")
    if model.shape_min == family.shape_min:
        return k + 1, None
    least = float(quotient(family, np.array([model.shape_min]), estimator)[0])
    return k + 1, (1 - least, 1 + k * least)


def counts(ordered: Floats, model: Model, estimator: Estimator) -> Floats:
    end, window = _multiples(model, estimator)
    m = median(ordered, estimator.interpolated)
    count = up_to(ordered, m, end) - up_to(ordered, m)
    if window:
        inside = below(ordered, m, window[1]) - up_to(ordered, m, window[0])
        count = np.clip((ordered.shape[1] + 1) // 2 - inside, 0, count)
    return count.astype(float)


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    end, window = _multiples(model, estimator)
    family = model.family
    m = family.median(xi)
    abp = 0.5 - float(family.sf(end * m, xi))
    if window:
        abp = min(abp, 0.5 - float(family.cdf(window[1] * m, xi) - family.cdf(window[0] * m, xi)))
    return max(abp, 0.0)


def law(model: Model, estimator: Estimator, xi: float, n: int) -> CountLaw:
    """Return the law of the count, by integrating its conditional law over the median."""
    end, window = _multiples(model, estimator)
    above = (n - 1) // 2

    def joint(medians: Medians, left: float, right: float) -> JointCounts:
        return JointCounts(
            n, medians.short_of(left), medians.log_beyond(right), medians.log_beyond(end)
        )

    def mean(medians: Medians) -> Floats:
        if window:
            return joint(medians, *window).mean()
        return above * -np.expm1(medians.log_beyond(end))

    def at_most(count: int, medians: Medians) -> Floats:
        if window:
            return joint(medians, *window).at_most(count)
        return binomial_from(above - count, above, np.exp(medians.log_beyond(end)))

    return integrate(model.family, estimator, xi, n, mean, at_most)
