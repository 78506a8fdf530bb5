"""The generalized extreme value family, for maxima."""

from dataclasses import replace
from math import inf

from efsbp._core.model import Model

MODEL = Model(
    "gev", "GEV", f"{__name__}.law", -inf, f"{__name__}.likelihood", f"{__name__}.moments"
)
POSITIVE = replace(MODEL, label="gev-positive", title="GEV, ξ > 0", shape_min=0.0)
WITH_LOCATION = replace(
    MODEL,
    label="gev3",
    title="GEV, location estimated",
    estimates_location=True,
    likelihood=f"{__name__}.likelihood_with_location",
    moments=f"{__name__}.moments_with_location",
)
