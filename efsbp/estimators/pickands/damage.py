"""The exact damage to Pickands' estimator, whose dispersion is a difference of two quantiles.

See docs/proofs/damage.md, "Pickands and MedIQR".
"""

from efsbp._core.estimator import Estimator
from efsbp._damage.spread import frontiers_of
from efsbp._numerics.quantiles import Position
from efsbp.estimators.pickands.sample import positions


def _places(n: int, estimator: Estimator) -> tuple[Position, Position, Position]:
    """Return the positions of the lower quantile, the centre and the upper quantile.

    Pickands divides by its lower quantile, so that is also its centre.
    """
    lower, upper = positions(n, estimator)
    return lower, lower, upper


FRONTIERS = frontiers_of(_places)
damage_range = FRONTIERS.damage_range
