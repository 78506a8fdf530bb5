"""The generalized Pareto family, for excesses over a threshold."""

from dataclasses import replace
from math import inf

from efsbp._core.model import Model

MODEL = Model(
    "gpd", "GPD", f"{__name__}.law", -inf, f"{__name__}.likelihood", f"{__name__}.moments"
)
POSITIVE = replace(MODEL, label="gpd-positive", title="GPD, ξ > 0", shape_min=0.0)
