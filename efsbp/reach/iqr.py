"""The exact damage to MedIQR."""

from efsbp.dispersion.iqr import quartiles
from efsbp.reach.spread import frontiers_of

FRONTIERS = frontiers_of(quartiles)
reach = FRONTIERS.reach
