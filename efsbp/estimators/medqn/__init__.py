"""MedQn, whose quotient is Rousseeuw and Croux's Qn over the median."""

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import QUANTILES

METHOD = Method("medqn", "MedQn", "median with Qn", parts_in(__name__, fit=MATCHING), (QUANTILES,))
