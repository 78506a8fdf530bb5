"""The exact damage to Pickands, whose lower quantile is also its centre (Lemma D4)."""

from efsbp._core.estimator import Estimator
from efsbp._damage.spread import frontiers_of
from efsbp._numerics.quantiles import Position
from efsbp.estimators.pickands.sample import positions


def _places(n: int, estimator: Estimator) -> tuple[Position, Position, Position]:
    lower, upper = positions(n, estimator)
    return lower, lower, upper


FRONTIERS = frontiers_of(_places)
damage_range = FRONTIERS.damage_range
