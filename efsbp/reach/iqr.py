"""The exact damage to MedIQR."""

from efsbp.dispersion.iqr import quartiles
from efsbp.reach.spread import frontiers_of

reach = frontiers_of(quartiles).reach
