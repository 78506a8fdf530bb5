"""The exact damage to MedIQR, whose dispersion is a difference of two quantiles.

See docs/proofs/damage.md, "Pickands and MedIQR".
"""

from efsbp._damage.spread import frontiers_of
from efsbp.estimators.mediqr.sample import quartiles

FRONTIERS = frontiers_of(quartiles)
damage_range = FRONTIERS.damage_range
