"""The Gamma family."""

from efsbp._core.model import Model

MODEL = Model(
    "gamma", "Gamma", f"{__name__}.law", 0.0, f"{__name__}.likelihood", f"{__name__}.moments"
)
