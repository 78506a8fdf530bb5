"""The revisions: changes to the product that altered stored values.

Each revision outdates the cells that it names. Only append to the list. ``make seal`` says when a
change needs an entry.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from efsbp._core.estimator import Estimator


@dataclass(frozen=True)
class Revision:
    """One change, and the cells that it concerns. ``reason`` is shown to the user.

    It concerns the cells of these ``studies``, ``methods`` and ``models``; empty ``methods`` or
    ``models`` mean all of them. ``only`` narrows that further, given the estimator and the cube's
    settings and axes. It also concerns the cells of any user's code that mentions one of the public
    ``functions``.
    """

    number: int
    reason: str
    studies: tuple[str, ...]
    methods: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    only: Callable[[Estimator, Mapping[str, Any]], bool] = lambda estimator, settings: True
    functions: tuple[str, ...] = ()

    def concerns(
        self, study: str, model: str | None, estimator: Estimator, settings: Mapping[str, Any]
    ) -> bool:
        return (
            study in self.studies
            and (not self.methods or estimator.method.name in self.methods)
            and (not self.models or model in self.models)
            and self.only(estimator, settings)
        )


REVISIONS: tuple[Revision, ...] = (
    Revision(
        1,
        "target_se stopped too early where rare samples carry the RMSE",
        ("accuracy",),
        only=lambda estimator, settings: settings["target_se"] is not None,
    ),
    Revision(
        2,
        "MedQn's count on positive data is exact, or its bracket narrower",
        ("worst_case",),
        ("medqn",),
        ("gpd", "gpd-positive", "weibull", "gamma"),
        functions=("breakdown",),
    ),
    Revision(
        3,
        "attacks on an averaged median are stronger",
        ("worst_case",),
        ("medsn", "medqn"),
        only=lambda estimator, settings: estimator.interpolated,
    ),
    Revision(
        4,
        "attacks on the trimmed estimator try more places for a cluster",
        ("worst_case",),
        ("trimmed",),
        ("gpd-positive",),
    ),
    Revision(
        5,
        "attacks use the ties that rounding makes at a very negative shape",
        ("worst_case",),
        ("trimmed",),
        ("gpd", "gev"),
        only=lambda estimator, settings: estimator.options["alpha"] > 1 / 4,
    ),
    Revision(
        6,
        "the bound on an inner quantile was false once bowley can break",
        ("observed",),
        ("bowley",),
        functions=("damage",),
    ),
    Revision(
        7,
        "data could be misread, and values on the threshold could count as excesses",
        ("observed",),
        functions=("read_column", "threshold", "resolution", "nan_policy"),
    ),
    Revision(
        8,
        "MedSn's sensitivity could be too high, where two jumps of its influence coincide",
        ("efficiency",),
        ("medsn",),
    ),
    Revision(
        9,
        "a quantile's interval and guarantee took the rate of exceedance as known",
        ("observed",),
        functions=("threshold",),
    ),
    Revision(
        10,
        "a quantile's interval took the rate of exceedance as known",
        ("coverage",),
        only=lambda estimator, settings: "top" in settings,
    ),
    Revision(
        11,
        "return levels took dated values to be one a year",
        ("observed",),
        only=lambda estimator, settings: settings["return_period"] and settings["per_year"] == 1,
        functions=("return_level",),
    ),
    Revision(
        12,
        "pwm's location was lost to rounding under one hugely negative value",
        ("damage", "observed"),
        models=("gev3",),
        only=lambda estimator, settings: "pwm" in estimator.label,
    ),
    Revision(
        13,
        "dates could be misread, and the number of values a year could be wrong",
        ("observed",),
        functions=("read_series", "return_level", "per_year"),
    ),
    Revision(
        14,
        "with a threshold, location or resolution, an attack could use values the data cannot hold",
        ("observed",),
        functions=("damage", "breakdown"),
    ),
    Revision(
        15,
        "suspects could name true values, and miss several errors",
        (),
        functions=("suspects",),
    ),
    Revision(
        16,
        "SciPy's far quantiles of levy_stable were taken as true",
        ("estimates", "coverage"),
        only=lambda estimator, settings: settings["data"].startswith("levy_stable"),
    ),
)
