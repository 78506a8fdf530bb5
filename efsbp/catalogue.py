"""The register of models and estimators. A new one is its definition and one entry here."""

from collections.abc import Mapping
from fractions import Fraction
from math import inf
from typing import Any

from efsbp.definitions import Method, Model, Option

MODELS = {
    model.label: model
    for model in (
        Model("gpd", "GPD", "efsbp.families.gpd", -inf),
        Model("gpd-positive", "GPD, ξ > 0", "efsbp.families.gpd", 0.0),
        Model("gev", "GEV", "efsbp.families.gev", -inf),
        Model("gev-positive", "GEV, ξ > 0", "efsbp.families.gev", 0.0),
        Model("weibull", "Weibull", "efsbp.families.weibull", 0.0),
        Model("gamma", "Gamma", "efsbp.families.gamma", 0.0),
    )
}


def _between(name: str, default: str, low: float, high: float, *, shown: bool = False) -> Option:
    """A number strictly between two bounds, kept exact so that 1/3 picks the right rank."""

    def parse(text: str) -> Fraction:
        try:
            # float() first: Fraction would spend minutes on an exponent such as 1e999999999.
            if ("/" in text or low < float(text) < high) and low < Fraction(text) < high:
                return Fraction(text)
        except (ValueError, ZeroDivisionError):
            pass
        bounds = f"above {low:g}" if high == inf else f"strictly between {low:g} and {high:g}"
        raise ValueError(f"a number {bounds}")

    return Option(name, default, parse, shown)


def _convention(text: str) -> str:
    if text not in ("order", "interpolated"):
        raise ValueError("'order' or 'interpolated'")
    return text


def _levels_in_order(options: Mapping[str, Any]) -> None:
    if not options["lower"] < options["upper"]:
        raise ValueError("the level 'lower' must be below the level 'upper'")


def _matching(statistic: str, *, formulas: bool = False) -> dict[str, str]:
    """The parts of an estimator that matches a sample quotient to its population value."""
    parts = {
        "population": f"efsbp.population.{statistic}",
        "sample": f"efsbp.dispersion.{statistic}",
        "fit": "efsbp.estimators.matching",
        "worst_case": f"efsbp.worst_case.{statistic}",
    }
    if formulas:
        parts["published"] = f"efsbp.published.{statistic}"
        parts["worst_limit"] = f"efsbp.worst_case.{statistic}_limit"
    return parts


def _black_box(name: str) -> dict[str, str]:
    return {"fit": f"efsbp.estimators.{name}", "worst_case": "efsbp.worst_case.black_box"}


_QUANTILES = Option("quantiles", "order", _convention)

METHODS = {
    method.name: method
    for method in (
        Method(
            "pickands",
            "Pickands",
            "matches two quantiles, by default the median and the upper quartile",
            _matching("pickands", formulas=True),
            (_between("lower", "0.5", 0, 1), _between("upper", "0.75", 0, 1), _QUANTILES),
            check=_levels_in_order,
        ),
        Method(
            "medkmad",
            "MedkMAD",
            "median with kMAD, a MAD whose window is k times longer on the right",
            _matching("kmad", formulas=True),
            (_between("k", "10", 0, inf, shown=True), _QUANTILES),
        ),
        Method("medsn", "MedSn", "median with Sn", _matching("sn"), (_QUANTILES,)),
        Method("medqn", "MedQn", "median with Qn", _matching("qn"), (_QUANTILES,)),
        Method(
            "medmad",
            "MedMAD",
            "median with the median absolute deviation",
            _matching("kmad", formulas=True),
            (_QUANTILES,),
            fixed={"k": Fraction(1)},
        ),
        Method(
            "mediqr",
            "MedIQR",
            "median with the interquartile range",
            _matching("iqr"),
            (_QUANTILES,),
        ),
        Method(
            "trimmed",
            "Trimmed",
            "trimmed mean with trimmed mean absolute deviation, alpha cut from each end",
            _matching("trimmed"),
            (_between("alpha", "0.2", 0, 0.5, shown=True),),
        ),
        Method("mle", "MLE", "maximum likelihood", _black_box("mle")),
        Method("pwm", "PWM", "probability-weighted moments", _black_box("pwm")),
    )
}

USER_PARTS = _black_box("user")
"""The parts of a user's own estimator, labelled ``module:function``."""
