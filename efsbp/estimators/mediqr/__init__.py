"""MedIQR, whose quotient is the interquartile range over the median."""

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import QUANTILES

METHOD = Method(
    "mediqr",
    "MedIQR",
    "median with the interquartile range",
    parts_in(__name__, fit=MATCHING),
    (QUANTILES,),
    is_exact=True,
)
