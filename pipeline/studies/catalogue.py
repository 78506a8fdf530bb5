"""The register of studies. To add one, write its module and add an entry to ``STUDIES``.

An entry gives the study's name, a summary, its axes, its variables, its module and the class of its
settings. ``definition.Study`` explains the keywords that follow, such as ``parts`` and ``extends``.

A *count* is the number of values that must be replaced to break an estimator. The *published* count
is the paper's formula for it, and the *worst-case* count is the true least number. The EFSBP
(expected finite sample breakdown point) is the mean count over n, and the ABP is its limit as n
grows. docs/reference/sweep-files.md lists the studies.
"""

from dataclasses import replace

from efsbp._core.estimator import Bounded
from pipeline.studies import settings
from pipeline.studies.definition import Settings, Study, Variable
from pipeline.studies.experiment_settings import EXPERIMENT, ExperimentSettings
from pipeline.studies.observed_settings import ObservedSettings


def _with_error(variable: Variable) -> tuple[Variable, Variable]:
    error = replace(
        variable,
        name=f"{variable.name}_se",
        title=f"{variable.title}, standard error",
        pooling="standard_error",
    )
    return variable, error


def _errors_of(name: str, title: str) -> tuple[Variable, ...]:
    """Declare the bias, RMSE and median absolute error over the replicates with an estimate."""
    bias = Variable(f"{name}_bias", f"Bias of {title}", weight="valid_replicates")
    rmse = replace(bias, name=f"{name}_rmse", title=f"RMSE of {title}", pooling="root_mean_square")
    mae = replace(
        bias, name=f"{name}_mae", title=f"Median absolute error of {title}", pooling="median"
    )
    return (*_with_error(bias), *_with_error(rmse), *_with_error(mae))


def _with_interval(name: str, title: str) -> tuple[Variable, ...]:
    ends = (
        Variable(f"{name}_{end}", f"{title}, {end} end of the interval") for end in ("low", "high")
    )
    return Variable(name, title), *ends


def _extremes(kind: str, what: str) -> tuple[Variable, ...]:
    return tuple(
        Variable(f"{kind}_{name}_{end}", f"{word} {name} {what}")
        for name in ("shape", "quantile")
        for end, word in (("min", "Least"), ("max", "Greatest"))
    )


def _median_bracket(name: str, title: str) -> tuple[Variable, ...]:
    """Declare the medians of an error's upper bound and of what attacks reached (the lower)."""
    upper = Variable(f"{name}_upper", f"{title}, upper bound", pooling="median")
    lower = replace(upper, name=f"{name}_lower", title=f"{title}, lower bound")
    return (*_with_error(upper), *_with_error(lower))


_CURVE = ("model", "estimator", "xi")
_PARAMETERS = ("location", "scale", "shape")
_EFSBP = Variable("efsbp", "EFSBP, published count", per_cent=True)
_P0 = Variable("p0", "Probability that the count is 0")
_REPLICATES = Variable("replicates", "Replicates drawn", pooling="sum")

STUDIES = {
    study.name: study
    for study in (
        Study(
            "quotient",
            "the population quotient q(ξ), and its range on the branch that holds ξ",
            _CURVE,
            (
                Variable("quotient", "Quotient q(ξ)"),
                Variable("quotient_min", "Lower end of the quotient's range"),
                Variable("quotient_max", "Upper end of the quotient's range"),
            ),
            "pipeline.studies.quotient",
            Settings,
            parts=("population",),
        ),
        Study(
            "asymptotic",
            "the asymptotic breakdown point, published and worst-case",
            _CURVE,
            (
                Variable("abp", "ABP, published", per_cent=True),
                Variable("abp_worst", "ABP, worst case", per_cent=True),
            ),
            "pipeline.studies.asymptotic",
            Settings,
            parts=("population", "published", "breakdown_limit"),
        ),
        Study(
            "exact",
            "the law of the published count, by integration",
            (*_CURVE, "n"),
            (
                _EFSBP,
                _P0,
                Variable("q1", "q1, undercut in 5 % of 10,000-run studies", per_cent=True),
            ),
            "pipeline.studies.exact",
            Settings,
            parts=("population", "published"),
        ),
        Study(
            "simulated",
            "the published count on drawn samples",
            (*_CURVE, "n", "seed"),
            (*_with_error(_EFSBP), _P0, _REPLICATES),
            "pipeline.studies.simulated",
            settings.ReplicateSettings,
            parts=("population", "published"),
            extends=True,
            replicated=True,
        ),
        Study(
            "worst_case",
            "the fewest replacements that break the estimator, on drawn samples",
            (*_CURVE, "n", "seed"),
            (
                *_with_error(
                    Variable("efsbp_upper", "Worst-case EFSBP, upper bound", per_cent=True)
                ),
                *_with_error(
                    Variable("efsbp_lower", "Worst-case EFSBP, lower bound", per_cent=True)
                ),
                _P0,
                _REPLICATES,
            ),
            "pipeline.studies.worst_case",
            settings.WorstCaseSettings,
            parts=("population", "sample", "fit", "breakdown"),
            extends=True,
            replicated=True,
        ),
        Study(
            "accuracy",
            "bias and error of the estimates under the gross error model",
            (*_CURVE, "n", "contamination", "seed"),
            (
                *_errors_of("shape", "shape"),
                *_errors_of("log_scale", "log scale"),
                *_with_error(Variable("failure_rate", "Invalid estimates", per_cent=True)),
                _REPLICATES,
                Variable("valid_replicates", "Replicates with a valid estimate", pooling="sum"),
            ),
            "pipeline.studies.accuracy",
            settings.AccuracySettings,
            parts=("population", "sample", "fit"),
            replicated=True,
        ),
        Study(
            "estimates",
            "every replicate's estimate on data from any law, to be summarised afterwards",
            (*_CURVE, "n", "contamination", "seed"),
            (
                *(Variable(name, f"Estimated {name}") for name in _PARAMETERS),
                *(Variable(f"true_{name}", f"True {name}") for name in _PARAMETERS),
                Variable("true_quantile", "True quantile"),
                _REPLICATES,
                Variable("errors", "Fits that raised an error", pooling="sum"),
                Variable("warnings", "Warnings", pooling="sum"),
            ),
            "pipeline.studies.estimates",
            settings.EstimatesSettings,
            parts=("population", "sample", "fit"),
            replicated=True,
            draws_from_any_law=True,
            extends=True,
        ),
        Study(
            EXPERIMENT,
            "every replicate's outputs of your own methods, on data from your own generator",
            ("method", "seed"),
            (),
            "pipeline.studies.experiment",
            ExperimentSettings,
            replicated=True,
            extends=True,
        ),
        Study(
            "damage",
            "the largest error that a share of outliers can cause",
            (*_CURVE, "n", "contamination", "seed"),
            (
                *_median_bracket("shape_error", "Worst shape error"),
                *_median_bracket("quantile_factor", "Worst quantile factor"),
                *_with_error(Variable("broken", "Samples that attacks broke", per_cent=True)),
                _REPLICATES,
            ),
            "pipeline.studies.damage",
            settings.DamageSettings,
            parts=("population", "sample", "fit", "breakdown", "damage"),
            replicated=True,
            figure={
                "x": "contamination",
                "variable": ["shape_error", "quantile_factor", "broken"],
                "panels": "variable",
            },
        ),
        Study(
            "efficiency",
            "variance, sensitivity and efficiency as n grows, from the influence function",
            _CURVE,
            (
                Variable("efficiency", "Efficiency against maximum likelihood", per_cent=True),
                Variable("variance", "Variance times n"),
                Variable("sensitivity", "Gross-error sensitivity"),
                Variable("max_mse", "Largest mean squared error times n"),
            ),
            "pipeline.studies.efficiency",
            settings.EfficiencySettings,
            parts=("population", "influence"),
        ),
        Study(
            "coverage",
            "how often the intervals hold the true shape and the true quantile",
            (*_CURVE, "n", "contamination", "seed"),
            (
                *_with_error(Variable("shape_coverage", "Coverage of the shape", per_cent=True)),
                *_with_error(
                    Variable("quantile_coverage", "Coverage of the quantile", per_cent=True)
                ),
                *_with_error(
                    Variable("quantile_underrated", "Quantile above its interval", per_cent=True)
                ),
                *_with_error(Variable("failure_rate", "No interval", per_cent=True)),
                _REPLICATES,
            ),
            "pipeline.studies.coverage",
            settings.CoverageSettings,
            parts=("population", "sample", "fit"),
            draws_from_any_law=True,
            extends=True,
            replicated=True,
        ),
        Study(
            "observed",
            "the fit of your own data file, with intervals, counts and damage",
            ("model", "estimator", "threshold"),
            (
                *_with_interval("shape", "Shape ξ"),
                *_with_interval("quantile", "Quantile"),
                *_with_interval("return_level", "Return level"),
                *_with_interval("scale", "Scale β"),
                Variable("location", "Location"),
                Variable("n", "Values fitted"),
                Variable("count_upper", "Breakdown count, upper bound"),
                Variable("count_lower", "Breakdown count, lower bound"),
                Variable("contradicted_by", "Outliers that the fit needs"),
                Variable("least_outliers", "Outliers that the model needs"),
                *_extremes("reached", "that outliers reached"),
                *_extremes("proved", "that outliers may reach"),
                *_extremes("guaranteed", "under the guarantee"),
            ),
            "pipeline.studies.observed",
            ObservedSettings,
            parts=("population", "sample", "fit", "breakdown", "influence", "damage"),
            figure={"x": "threshold", "variable": ["shape", "quantile"], "panels": "variable"},
        ),
    )
}

BOUNDS: dict[str, dict[Bounded, tuple[str, ...]]] = {
    "worst_case": {"breakdown": ("efsbp",)},
    "damage": {"damage": ("shape_error", "quantile_factor")},
    "observed": {"breakdown": ("count",), "damage": ("reached", "proved")},
}
"""For each study and kind of bound, the prefixes of the variables that hold such bounds."""
