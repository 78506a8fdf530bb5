"""The register of models and estimators. A new one is its definition and one entry here."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import TYPE_CHECKING, Any, Literal

from efsbp.contracts import Parts
from efsbp.definitions import (
    Estimator,
    Method,
    Model,
    Option,
    needs_estimated_location,
    suits_every_model,
)
from efsbp.lazy import Lazy

if TYPE_CHECKING:
    import efsbp.dispersion.bowley
    import efsbp.dispersion.iqr
    import efsbp.dispersion.kmad
    import efsbp.dispersion.pickands
    import efsbp.dispersion.qn
    import efsbp.dispersion.sn
    import efsbp.dispersion.trimmed
    import efsbp.estimators.bowley
    import efsbp.estimators.likelihood.gamma
    import efsbp.estimators.likelihood.gev
    import efsbp.estimators.likelihood.gev3
    import efsbp.estimators.likelihood.gpd
    import efsbp.estimators.likelihood.weibull
    import efsbp.estimators.matching
    import efsbp.estimators.mdpde
    import efsbp.estimators.mle
    import efsbp.estimators.moments.gamma
    import efsbp.estimators.moments.gev
    import efsbp.estimators.moments.gev3
    import efsbp.estimators.moments.gpd
    import efsbp.estimators.moments.weibull
    import efsbp.estimators.one_step
    import efsbp.estimators.pwm
    import efsbp.estimators.user
    import efsbp.families.gamma
    import efsbp.families.gev
    import efsbp.families.gpd
    import efsbp.families.weibull
    import efsbp.influence.bowley
    import efsbp.influence.iqr
    import efsbp.influence.kmad
    import efsbp.influence.mdpde
    import efsbp.influence.mle
    import efsbp.influence.one_step
    import efsbp.influence.pickands
    import efsbp.influence.pwm
    import efsbp.influence.qn
    import efsbp.influence.sn
    import efsbp.influence.trimmed
    import efsbp.population.bowley
    import efsbp.population.iqr
    import efsbp.population.kmad
    import efsbp.population.pickands
    import efsbp.population.qn
    import efsbp.population.sn
    import efsbp.population.trimmed
    import efsbp.published.kmad
    import efsbp.published.pickands
    import efsbp.reach.bowley
    import efsbp.reach.iqr
    import efsbp.reach.kmad
    import efsbp.reach.one_step
    import efsbp.reach.pickands
    import efsbp.reach.qn
    import efsbp.reach.sn
    import efsbp.reach.trimmed
    import efsbp.worst_case.black_box
    import efsbp.worst_case.bowley
    import efsbp.worst_case.iqr
    import efsbp.worst_case.kmad
    import efsbp.worst_case.kmad_limit
    import efsbp.worst_case.one_step
    import efsbp.worst_case.pickands
    import efsbp.worst_case.pickands_limit
    import efsbp.worst_case.qn
    import efsbp.worst_case.sn
    import efsbp.worst_case.trimmed

_GPD = Model(
    "gpd",
    "GPD",
    Lazy(lambda: efsbp.families.gpd),
    -inf,
    likelihood=Lazy(lambda: efsbp.estimators.likelihood.gpd),
    moments=Lazy(lambda: efsbp.estimators.moments.gpd),
)
_GEV = Model(
    "gev",
    "GEV",
    Lazy(lambda: efsbp.families.gev),
    -inf,
    likelihood=Lazy(lambda: efsbp.estimators.likelihood.gev),
    moments=Lazy(lambda: efsbp.estimators.moments.gev),
)

MODELS = {
    model.label: model
    for model in (
        _GPD,
        replace(_GPD, label="gpd-positive", title="GPD, ξ > 0", shape_min=0.0),
        _GEV,
        replace(_GEV, label="gev-positive", title="GEV, ξ > 0", shape_min=0.0),
        replace(
            _GEV,
            label="gev3",
            title="GEV, location estimated",
            estimates_location=True,
            likelihood=Lazy(lambda: efsbp.estimators.likelihood.gev3),
            moments=Lazy(lambda: efsbp.estimators.moments.gev3),
        ),
        Model(
            "weibull",
            "Weibull",
            Lazy(lambda: efsbp.families.weibull),
            0.0,
            likelihood=Lazy(lambda: efsbp.estimators.likelihood.weibull),
            moments=Lazy(lambda: efsbp.estimators.moments.weibull),
        ),
        Model(
            "gamma",
            "Gamma",
            Lazy(lambda: efsbp.families.gamma),
            0.0,
            likelihood=Lazy(lambda: efsbp.estimators.likelihood.gamma),
            moments=Lazy(lambda: efsbp.estimators.moments.gamma),
        ),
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


def _start(text: str) -> Estimator | str:
    from efsbp.labels import parse_estimator  # which reads this register

    return text if text == "auto" else parse_estimator(text)


_QUANTILES = Option("quantiles", "order", _convention)
START = Option("start", "auto", _start)
"""The option of a method that has ``starts``."""

_MATCHING = Lazy(lambda: efsbp.estimators.matching)
_BLACK_BOX = Lazy(lambda: efsbp.worst_case.black_box)
_KMAD = Parts(
    fit=_MATCHING,
    sample=Lazy(lambda: efsbp.dispersion.kmad),
    population=Lazy(lambda: efsbp.population.kmad),
    worst_case=Lazy(lambda: efsbp.worst_case.kmad),
    damage=Lazy(lambda: efsbp.reach.kmad),
    influence=Lazy(lambda: efsbp.influence.kmad),
    worst_limit=Lazy(lambda: efsbp.worst_case.kmad_limit),
    published=Lazy(lambda: efsbp.published.kmad),
)
_ROBUST_STARTS = ("medkmad", "bowley")
_DAMAGE_TO_STARTS = (  # on which a one-step estimator's count rests where ξ > 0
    Lazy(lambda: efsbp.reach.iqr),
    Lazy(lambda: efsbp.reach.kmad),
    Lazy(lambda: efsbp.reach.pickands),
    Lazy(lambda: efsbp.reach.qn),
    Lazy(lambda: efsbp.reach.sn),
    Lazy(lambda: efsbp.reach.trimmed),
)
_ONE_STEP = Method(
    "rmxe",
    "RMXE",
    "one step from a robust start, optimal when the share of outliers is unknown",
    Parts(
        fit=Lazy(lambda: efsbp.estimators.one_step),
        worst_case=Lazy(lambda: efsbp.worst_case.one_step, _DAMAGE_TO_STARTS),
        worst_limit=Lazy(lambda: efsbp.worst_case.one_step),
        influence=Lazy(lambda: efsbp.influence.one_step),
        damage=Lazy(lambda: efsbp.reach.one_step),
    ),
    (START,),
    fixed={"radius": None},
    objection=suits_every_model,
    starts=_ROBUST_STARTS,
)

METHODS = {
    method.name: method
    for method in (
        Method(
            "pickands",
            "Pickands",
            "matches two quantiles, by default the median and the upper quartile",
            Parts(
                fit=_MATCHING,
                sample=Lazy(lambda: efsbp.dispersion.pickands),
                population=Lazy(lambda: efsbp.population.pickands),
                worst_case=Lazy(lambda: efsbp.worst_case.pickands),
                damage=Lazy(lambda: efsbp.reach.pickands),
                influence=Lazy(lambda: efsbp.influence.pickands),
                worst_limit=Lazy(lambda: efsbp.worst_case.pickands_limit),
                published=Lazy(lambda: efsbp.published.pickands),
            ),
            (_between("lower", "0.5", 0, 1), _between("upper", "0.75", 0, 1), _QUANTILES),
            check=_levels_in_order,
        ),
        Method(
            "medkmad",
            "MedkMAD",
            "median with kMAD, a MAD whose window is k times longer on the right",
            _KMAD,
            (_between("k", "10", 0, inf, shown=True), _QUANTILES),
        ),
        Method(
            "medsn",
            "MedSn",
            "median with Sn",
            Parts(
                fit=_MATCHING,
                sample=Lazy(lambda: efsbp.dispersion.sn),
                population=Lazy(lambda: efsbp.population.sn),
                worst_case=Lazy(lambda: efsbp.worst_case.sn),
                damage=Lazy(lambda: efsbp.reach.sn),
                influence=Lazy(lambda: efsbp.influence.sn),
            ),
            (_QUANTILES,),
        ),
        Method(
            "medqn",
            "MedQn",
            "median with Qn",
            Parts(
                fit=_MATCHING,
                sample=Lazy(lambda: efsbp.dispersion.qn),
                population=Lazy(lambda: efsbp.population.qn),
                worst_case=Lazy(lambda: efsbp.worst_case.qn),
                damage=Lazy(lambda: efsbp.reach.qn),
                influence=Lazy(lambda: efsbp.influence.qn),
            ),
            (_QUANTILES,),
        ),
        Method(
            "medmad",
            "MedMAD",
            "median with the median absolute deviation",
            _KMAD,
            (_QUANTILES,),
            fixed={"k": Fraction(1)},
        ),
        Method(
            "mediqr",
            "MedIQR",
            "median with the interquartile range",
            Parts(
                fit=_MATCHING,
                sample=Lazy(lambda: efsbp.dispersion.iqr),
                population=Lazy(lambda: efsbp.population.iqr),
                worst_case=Lazy(lambda: efsbp.worst_case.iqr),
                damage=Lazy(lambda: efsbp.reach.iqr),
                influence=Lazy(lambda: efsbp.influence.iqr),
            ),
            (_QUANTILES,),
        ),
        Method(
            "trimmed",
            "Trimmed",
            "trimmed mean with trimmed mean absolute deviation, alpha cut from each end",
            Parts(
                fit=_MATCHING,
                sample=Lazy(lambda: efsbp.dispersion.trimmed),
                population=Lazy(lambda: efsbp.population.trimmed),
                worst_case=Lazy(lambda: efsbp.worst_case.trimmed),
                damage=Lazy(lambda: efsbp.reach.trimmed),
                influence=Lazy(lambda: efsbp.influence.trimmed),
            ),
            (_between("alpha", "0.2", 0, 0.5, shown=True),),
        ),
        Method(
            "mle",
            "MLE",
            "maximum likelihood",
            Parts(
                fit=Lazy(lambda: efsbp.estimators.mle, [m.likelihood for m in MODELS.values()]),
                influence=Lazy(lambda: efsbp.influence.mle),
                worst_case=_BLACK_BOX,
            ),
            objection=suits_every_model,
        ),
        Method(
            "pwm",
            "PWM",
            "probability-weighted moments",
            Parts(
                fit=Lazy(lambda: efsbp.estimators.pwm, [m.moments for m in MODELS.values()]),
                influence=Lazy(lambda: efsbp.influence.pwm),
                worst_case=_BLACK_BOX,
            ),
            objection=suits_every_model,
        ),
        Method(
            "bowley",
            "Bowley",
            "for gev3: matches the median and the quantiles at level and 1 - level",
            Parts(
                fit=Lazy(lambda: efsbp.estimators.bowley),
                sample=Lazy(lambda: efsbp.dispersion.bowley),
                population=Lazy(lambda: efsbp.population.bowley),
                worst_case=Lazy(lambda: efsbp.worst_case.bowley),
                damage=Lazy(lambda: efsbp.reach.bowley),
                worst_limit=Lazy(lambda: efsbp.worst_case.bowley),
                influence=Lazy(lambda: efsbp.influence.bowley),
            ),
            (_between("level", "0.125", 0, 0.5, shown=True),),
            objection=needs_estimated_location,
        ),
        _ONE_STEP,
        replace(
            _ONE_STEP,
            name="omse",
            title="OMSE",
            summary="one step, with the least squared error at a share radius/√n of outliers",
            options=(_between("radius", "0.5", 0.01, 100, shown=True), START),
        ),
        replace(
            _ONE_STEP,
            name="mbre",
            title="MBRE",
            summary="one step, with the least bias that an outlier can cause",
            fixed={"radius": inf},
        ),
        Method(
            "mdpde",
            "MDPDE",
            "minimum density power divergence; a larger alpha is more robust",
            Parts(
                fit=Lazy(lambda: efsbp.estimators.mdpde),
                worst_case=_BLACK_BOX,
                influence=Lazy(lambda: efsbp.influence.mdpde),
            ),
            (_between("alpha", "0.1", 1e-6, 10, shown=True),),
            objection=suits_every_model,
            starts=(*_ROBUST_STARTS, "mle"),
        ),
    )
}

USER_PARTS = Parts(fit=Lazy(lambda: efsbp.estimators.user), worst_case=_BLACK_BOX)
"""The parts of a user's own estimator, labelled ``module:function``."""

Certainty = Literal["exact", "proved", "numerical", "searched"]
Bounded = Literal["worst_case", "damage"]
"""The parts that give a bound: on the breakdown count, and on the damage."""

_EXACT = ("pickands", "medkmad", "medmad", "mediqr", "bowley")


def certainty_of(part: Bounded, estimator: Estimator, model: Model) -> Certainty:
    """How far the bound that this part of the estimator gives can be relied on."""
    if part not in estimator.parts or estimator.parts[part].name == _BLACK_BOX.name:
        return "searched"
    if estimator.starts:
        start = estimator.start(model)
        of_start = certainty_of(part, start, model)
        if of_start == "searched" or (part == "damage" and start.starts):
            return "searched"
        # The count is the start's, unless the step itself can leave the model.
        on_step = part == "damage" or model.shape_min > model.family.shape_min
        return "numerical" if on_step else of_start
    if part == "damage" and estimator.interpolated and "k" in estimator.options:
        return "proved"  # kMAD's bound beside an averaged median has a gap beyond 300 outliers
    return "exact" if estimator.label.partition("(")[0] in _EXACT else "proved"
