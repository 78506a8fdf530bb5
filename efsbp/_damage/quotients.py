"""From a sample's centre M and quotient q to its estimates of the shape and of a quantile.

The shape ξ solves q(ξ) = q. The quantile is M·R(q), where the *ratio* R is the model's quantile
over its centre at that shape.

See docs/proofs/damage.md, "Lemma D2. The extremes lie on the frontiers".
"""

from functools import lru_cache

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import DamageProblem
from efsbp._damage.record import ends_of
from efsbp._numerics.arrays import Floats
from efsbp._quotient.branches import EDGE, branch_at


class QuotientInverse:
    """Maps quotients to the shape ξ and the ratio R, on the branch that the problem uses.

    Both are infinite for a quotient outside the branch's identifiable range, ``least`` to ``most``.
    ``shape_sign`` and ``ratio_sign`` are 1 if ξ and R rise with q, and −1 if they fall. If the
    centre is a quantile, R is monotone (Lemma D2). Otherwise it may turn, and ``ratio_sign`` is its
    prevailing direction.
    """

    def __init__(self, problem: DamageProblem) -> None:
        self.problem, self.family = problem, problem.model.family
        self.branch = branch = branch_at(problem.model, problem.estimator, problem.criterion.near)
        self.least, self.most = branch.identifiable
        self.shape_sign = 1.0 if branch.high_end is branch.end else -1.0
        t = branch.table.t
        logs = branch.table.y[(t > branch.start.tabulated[0]) & (t < branch.end.tabulated[0])]
        nodes = np.unique(np.clip(np.exp([-np.inf, *logs, np.inf]), self.least, self.most))
        self._nodes, self._ratios = nodes, self._ratio(nodes)
        steps = np.diff(self._ratios)
        self._steps = np.where(np.abs(steps) > 1e-9 * np.abs(self._ratios[1:]), np.sign(steps), 0)
        self.ratio_sign = -1.0 if self._steps.sum() < 0 else 1.0

    def _ratio(self, quotient: Floats) -> Floats:
        xi, estimator = self.branch.shape(quotient), self.problem.estimator
        centre = estimator.population.location(self.family, xi, estimator)
        return self.family.from_exponential(self.problem.cumulative_hazard, xi) / centre

    def side(self, quotient: Floats) -> Floats:
        """Return −∞ for a quotient too low to have an estimate, ∞ for one too high, and else 0."""
        return np.where(quotient <= self.least, -np.inf, np.where(quotient < self.most, 0, np.inf))

    def shape(self, quotient: Floats) -> Floats:
        inside = self.branch.shape(np.clip(quotient, self.least, self.most).ravel())
        return inside.reshape(quotient.shape) + self.shape_sign * self.side(quotient)

    def ratio(self, quotient: Floats) -> Floats:
        inside = self._ratio(np.clip(quotient, self.least, self.most).ravel())
        side = self.ratio_sign * self.side(quotient)
        return np.where(side == 0, inside.reshape(quotient.shape), side)

    def turns(self, low: Floats, high: Floats) -> Floats:
        """Return the least and the greatest R over each range of quotients in which R turns.

        The ranges go from ``low`` to ``high``. The result has two columns, and is NaN for a range
        in which R keeps to the direction ``ratio_sign``.
        """
        result = np.full((len(low), 2), np.nan)
        against = np.append(0, np.cumsum(self._steps == -self.ratio_sign))
        first = np.maximum(np.searchsorted(self._nodes, low) - 2, 0)
        last = np.minimum(np.searchsorted(self._nodes, high) + 1, len(self._nodes) - 1)
        for row in np.flatnonzero(against[last] > against[first]):
            ratios = self._ratios[first[row] : last[row] + 1]
            margin = np.abs(np.diff(ratios, 2)).max(initial=0)
            result[row] = ratios.min() - margin, ratios.max() + margin
        return result

    def judge(self, samples: Floats) -> tuple[Floats, Estimates]:
        """Fit the samples, as the ``Judge`` of a ``Record``.

        A sample without an estimate gets infinite ends, on the side where its quotient has left the
        branch.
        """
        estimates = self.problem.estimate(samples)
        ends = ends_of(self.problem, estimates)
        if (failed := ~estimates.valid & (estimates.reason != Reason.OUT_OF_RANGE)).any():
            estimator = self.problem.estimator
            centre, quotient = estimator.sample.statistics(np.sort(samples[failed]), estimator)
            quotient = np.where(centre > 0, quotient, np.inf)
            # Within these limits the estimate exists, even if double precision cannot give it. Such
            # a sample shows no breakdown, so its ends are NaN.
            high = quotient >= min(self.branch.high * (1 - EDGE), 1 / EDGE)
            low = quotient <= (self.branch.low * (1 + EDGE) or EDGE)
            side = np.select([high, low], [np.inf, -np.inf], np.nan)
            ends[failed] = side[:, None] * np.repeat([self.shape_sign, self.ratio_sign], 2)
        return ends, estimates


inverse_for = lru_cache(maxsize=64)(QuotientInverse)


def quotient_of(centre: Floats, dispersion: Floats, outwards: Floats | float) -> Floats:
    """Return D/M, moved in the direction ``outwards`` (−1 or 1) by more than its rounding error.

    It is ∞ if the centre is not positive, and upwards also once it reaches 1/``EDGE``.
    """
    quotient = dispersion / centre
    quotient += outwards * 1e-14 * (1 + quotient)
    return np.where((centre > 0) & ((quotient < 1 / EDGE) | (outwards < 0)), quotient, np.inf)
