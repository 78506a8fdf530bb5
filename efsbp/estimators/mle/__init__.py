"""Maximum likelihood. A model may name its own solver; otherwise ``fit`` uses a general one."""

from efsbp._core.estimator import BLACK_BOX, Method, parts_in

METHOD = Method(
    "mle", "MLE", "maximum likelihood", parts_in(__name__, breakdown=BLACK_BOX), location="either"
)
