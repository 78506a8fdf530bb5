"""The Weibull family."""

from efsbp._core.model import Model

MODEL = Model(
    "weibull", "Weibull", f"{__name__}.law", 0.0, f"{__name__}.likelihood", f"{__name__}.moments"
)
