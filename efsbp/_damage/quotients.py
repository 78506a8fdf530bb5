"""From a sample's centre M and quotient q to the shape and the quantile M·R(q) that they give."""

from functools import lru_cache

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import DamageProblem
from efsbp._damage.record import ends_of
from efsbp._numerics.arrays import Floats
from efsbp._quotient.branches import EDGE, branch_at


class QuotientInverse:
    """Reads quotients on the branch in use. Beyond its ends, values are infinite.

    ``shape_sign`` and ``ratio_sign`` are 1 or −1, as ξ and R rise or fall with q. Where the centre
    is a quantile, R is monotone (Lemma D2). Otherwise it may turn.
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
        """−∞ or ∞ for a quotient without an estimate, and otherwise 0."""
        return np.where(quotient <= self.least, -np.inf, np.where(quotient < self.most, 0, np.inf))

    def shape(self, quotient: Floats) -> Floats:
        inside = self.branch.shape(np.clip(quotient, self.least, self.most).ravel())
        return inside.reshape(quotient.shape) + self.shape_sign * self.side(quotient)

    def ratio(self, quotient: Floats) -> Floats:
        inside = self._ratio(np.clip(quotient, self.least, self.most).ravel())
        side = self.ratio_sign * self.side(quotient)
        return np.where(side == 0, inside.reshape(quotient.shape), side)

    def turns(self, low: Floats, high: Floats) -> Floats:
        """The range of R over each range of quotients in which it goes against ``ratio_sign``
        somewhere, as two columns; NaN for the others."""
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
        """The estimates, with those that fail put at the end that their quotient has passed."""
        estimates = self.problem.estimate(samples)
        ends = ends_of(self.problem, estimates)
        if (failed := ~estimates.valid & (estimates.reason != Reason.OUT_OF_RANGE)).any():
            estimator = self.problem.estimator
            centre, quotient = estimator.sample.statistics(np.sort(samples[failed]), estimator)
            quotient = np.where(centre > 0, quotient, np.inf)
            # Short of the edges an estimate exists, even where it has no number.
            high = quotient >= min(self.branch.high * (1 - EDGE), 1 / EDGE)
            low = quotient <= (self.branch.low * (1 + EDGE) or EDGE)
            side = np.select([high, low], [np.inf, -np.inf], np.nan)
            ends[failed] = side[:, None] * np.repeat([self.shape_sign, self.ratio_sign], 2)
        return ends, estimates


inverse_for = lru_cache(maxsize=64)(QuotientInverse)


def quotient_of(centre: Floats, dispersion: Floats, outwards: Floats | float) -> Floats:
    """The quotient, moved by more than its rounding error; ∞ for a centre that is not above 0."""
    quotient = dispersion / centre
    quotient += outwards * 1e-14 * (1 + quotient)
    return np.where((centre > 0) & ((quotient < 1 / EDGE) | (outwards < 0)), quotient, np.inf)
