"""A user's own estimator, labelled ``module:function``."""

from efsbp._core.estimator import BLACK_BOX, Method, parts_in

PARTS = parts_in(__name__, breakdown=BLACK_BOX)


def method(module: str, function: str) -> Method:
    return Method(
        f"{module}:{function}", function, "a user's own estimator", PARTS, location="either"
    )
