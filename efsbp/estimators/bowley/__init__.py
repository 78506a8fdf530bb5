"""Bowley's estimator, which fits the GEV's location, scale and shape to three sample quantiles.

The quantiles Q₁, Q₂ and Q₃ are those at ``level``, 1/2 and 1 − ``level``.

See docs/reference/estimators.md, "Bowley's three quantiles".
"""

from efsbp._core.estimator import Method, parts_in
from efsbp._core.options import number

METHOD = Method(
    "bowley",
    "Bowley",
    "for gev3: matches the median and the quantiles at level and 1 - level",
    parts_in(__name__, breakdown_limit=f"{__name__}.breakdown"),
    (number("level", "0.125", 0, 0.5, shown=True),),
    location="estimated",
    is_exact=True,
)
