"""MedSn, whose quotient is Rousseeuw and Croux's Sn over the median."""

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import QUANTILES

METHOD = Method("medsn", "MedSn", "median with Sn", parts_in(__name__, fit=MATCHING), (QUANTILES,))
