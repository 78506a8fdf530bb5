"""The trimmed estimator, whose quotient is a trimmed mean deviation over the trimmed mean.

See docs/reference/estimators.md, "Estimators with a quotient".
"""

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import number

METHOD = Method(
    "trimmed",
    "Trimmed",
    "trimmed mean with trimmed mean absolute deviation, alpha cut from each end",
    parts_in(__name__, fit=MATCHING),
    (number("alpha", "0.2", 0, 0.5, shown=True),),
)
