"""The exact damage to Pickands, whose lower quantile is also its centre."""

from efsbp.definitions import Estimator
from efsbp.dispersion.pickands import positions
from efsbp.dispersion.quantiles import Position
from efsbp.reach.spread import frontiers_of


def _places(n: int, estimator: Estimator) -> tuple[Position, Position, Position]:
    lower, upper = positions(n, estimator)
    return lower, lower, upper


FRONTIERS = frontiers_of(_places)
reach = FRONTIERS.reach
