"""The exact damage to MedIQR (Lemma D4)."""

from efsbp._damage.spread import frontiers_of
from efsbp.estimators.mediqr.sample import quartiles

FRONTIERS = frontiers_of(quartiles)
damage_range = FRONTIERS.damage_range
