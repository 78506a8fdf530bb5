"""Summarise the errors of replicates as bias, RMSE and so on, with Monte Carlo standard errors.

The replicates run along the last dimension, and one that does not count is NaN. See
docs/reference/summaries.md, "Measures", for every formula.
"""

from functools import partial

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.analysis.errors import Errors
from pipeline.studies.medians import median_with_error, sorted_quantiles
from pipeline.studies.reliability import is_dominated
from pipeline.sweep.measures import BOXES, OF_OUTPUTS, PAIRED_MSE
from pipeline.sweep.variables import UNRELIABLE

Measures = dict[str, np.ndarray]

_BOX = {"_low": 0.05, "_q1": 0.25, "": 0.5, "_q3": 0.75, "_high": 0.95}


def measures(errors: Errors) -> Measures:
    """Return the measures of each cell that need no reference estimator."""
    count, drawn = errors.fitted.sum(axis=-1), errors.drawn.sum(axis=-1)
    median, median_se = median_with_error(
        partial(sorted_quantiles, np.sort(np.abs(errors.values)), count), count
    )
    unit = _unit(errors.values)
    scaled = errors.values / unit[..., None]
    bias, bias_se = _mean(scaled, errors.fitted)
    square, square_se = _mean(scaled**2, errors.fitted)
    rmse, rmse_se = _root(square, square_se)
    spread, spread_se = _spread(errors.outputs.get("empirical_se", errors.values), errors.fitted)
    rate = 1 - count / drawn
    dominated = is_dominated(rmse, rmse_se, count)
    return {
        **_of_outputs(errors),
        "bias": unit * bias,
        "bias_se": unit * bias_se,
        "empirical_se": spread,
        "empirical_se_se": spread_se,
        "mse": unit**2 * square,
        "mse_se": unit**2 * square_se,
        "rmse": unit * rmse,
        "rmse_se": unit * rmse_se,
        "mae": median,
        "mae_se": median_se,
        "failure_rate": rate,
        "failure_rate_se": np.sqrt(rate * (1 - rate) / (drawn - 1)),
        "replicates": np.where(drawn > 0, drawn, np.nan),
        "valid_replicates": np.where(drawn > 0, count, np.nan),
        **{name + UNRELIABLE: dominated for name in ("empirical_se", "mse", "rmse")},
    }


def _spread(values: Floats, counted: np.ndarray) -> tuple[Floats, Floats]:
    """Return the standard deviation, and its standard error without assuming a normal law."""
    count, unit = counted.sum(axis=-1), _unit(values)
    scaled = values / unit[..., None]
    scaled -= _mean(scaled, counted)[0][..., None]
    moment, moment_se = _mean(np.square(scaled, out=scaled), counted)
    spread, spread_se = _root(moment * count / (count - 1), moment_se * count / (count - 1))
    return unit * spread, unit * spread_se


def _of_outputs(errors: Errors) -> Measures:
    """Return the measures that only an experiment has."""
    found: Measures = {}
    count = errors.fitted.sum(axis=-1)
    for name in filter(errors.outputs.__contains__, OF_OUTPUTS):
        values = errors.outputs[name]
        mean, error = _mean(values, errors.fitted)
        if name == "model_se":
            mean, error = _root(mean, error)
        elif name != "length":  # A share has the binomial standard error, with the divisor m.
            is_share = np.all((values == 0) | (values == 1), axis=-1, where=errors.fitted)
            error = np.where(is_share, np.sqrt(mean * (1 - mean) / count), error)
        found |= {name: mean, f"{name}_se": error}
    return found


def paired(errors: Errors, reference: Errors) -> Measures:
    """Compare each cell with the reference, on the replicates that both fitted.

    A stale cell may have seen other samples than a current one, so two such cells are not paired.
    """
    drawn = errors.drawn & reference.drawn & (errors.status == reference.status)
    both = drawn & errors.fitted & reference.fitted
    count, unit = both.sum(axis=-1), np.maximum(_unit(errors.values), _unit(reference.values))
    own, other = ((side.values / unit[..., None]) ** 2 for side in (errors, reference))
    means = [_mean(squares, both) for squares in (own, other)]
    ratio = means[0][0] / means[1][0]
    difference, difference_se = _mean(own - other, both)
    # The ratio's standard error needs own − ratio · other. It is computed in place, because one
    # cell may have millions of replicates.
    other *= ratio[..., None]
    own -= other
    dominated = np.any([is_dominated(*_root(*mean), count) for mean in means], axis=0)
    pairs = drawn.sum(axis=-1)
    differences: Measures = {}
    for name in ("mean", "coverage") if errors.outputs else ():
        gap, gap_se = _mean(errors.outputs[name] - reference.outputs[name], both)
        differences |= {f"{name}_difference": gap, f"{name}_difference_se": gap_se}
    return {
        **differences,
        "mse_difference": unit**2 * difference,
        "mse_difference_se": unit**2 * difference_se,
        "mse_ratio": ratio,
        "mse_ratio_se": _mean(own, both)[1] / means[1][0],
        "pairs": np.where(pairs > 0, pairs, np.nan),
        "valid_pairs": np.where(pairs > 0, count, np.nan),
        **{name + UNRELIABLE: dominated & (difference_se > 0) for name in PAIRED_MSE},
    }


def boxes(errors: Errors) -> Measures:
    """Return the quantiles of each cell's errors that a box plot shows."""
    marks = sorted_quantiles(np.sort(errors.values), errors.fitted.sum(axis=-1), [*_BOX.values()])
    return {BOXES + ending: values for ending, values in zip(_BOX, marks, strict=True)}


def _unit(values: Floats) -> Floats:
    """Return each cell's largest finite |error|. Dividing by it keeps squares from overflowing."""
    largest = np.max(np.abs(values), axis=-1, where=np.isfinite(values), initial=0)
    return np.where(largest > 0, largest, 1)


def _mean(values: Floats, counted: np.ndarray) -> tuple[Floats, Floats]:
    """Return the mean of the values where ``counted`` is true, and its standard error."""
    count = counted.sum(axis=-1)
    mean = np.sum(values, axis=-1, where=counted) / count
    deviations = values - mean[..., None]
    squares = np.sum(np.square(deviations, out=deviations), axis=-1, where=counted)
    return mean, np.sqrt(squares / (count * (count - 1)))


def _root(value: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Return the square root of a value, and its standard error by the delta method."""
    root = np.sqrt(value)
    return root, np.where(root == 0, error, error / (2 * root))
