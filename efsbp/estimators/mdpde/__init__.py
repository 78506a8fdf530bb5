"""The minimum density power divergence estimator."""

from efsbp._core.estimator import BLACK_BOX, Method, parts_in
from efsbp._core.options import number

METHOD = Method(
    "mdpde",
    "MDPDE",
    "minimum density power divergence; a larger alpha is more robust",
    parts_in(__name__, breakdown=BLACK_BOX),
    (number("alpha", "0.1", 1e-6, 10, shown=True),),
    location="either",
    starts=("medkmad", "bowley", "mle"),
)
