"""The study ``damage``: the largest error that ⌊contamination·n⌋ replaced values can cause.

Each variable ``_lower`` is the median over the samples of what attacks reached, and ``_upper`` that
of the bound. The latter stays NaN for an estimator that only has a search. A broken estimate has an
infinite error. A block returns every replicate's errors, since a median cannot be merged from
summaries. ``target_se`` applies to ``shape_error_lower_se``.

See docs/guides/damage.md, "The study". The bounds are derived in docs/proofs/damage.md.
"""

from collections.abc import Sequence
from functools import partial
from math import floor

import numpy as np

from efsbp._core.estimator import Criterion, DamageProblem
from efsbp._damage.ranges import damage_range
from efsbp._numerics.arrays import Floats
from pipeline.studies.definition import Cell
from pipeline.studies.medians import median_with_error, sorted_quantiles
from pipeline.studies.replicates import blocks_for, samples_of, stream_of
from pipeline.studies.settings import DamageSettings
from pipeline.studies.subjects import subjects

_NAMES = (
    "shape_error_lower",
    "quantile_factor_lower",
    "shape_error_upper",
    "quantile_factor_upper",
)


def _errors(ends: Floats, broken: np.ndarray, xi: float, quantile: float) -> Floats:
    """Return two rows: each sample's worst shape error, and its worst quantile factor.

    ``ends`` has a row per sample, with the two extreme shapes and then the two extreme quantiles.
    ``xi`` and ``quantile`` are the true values. The factor is estimate / truth or its inverse,
    whichever is larger, and is infinite if that ratio is not positive.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratios = ends[:, 2:] / quantile
        factors = np.where(ratios > 0, np.maximum(ratios, 1 / ratios), np.inf)
    errors = np.array([np.abs(ends[:, :2] - xi).max(axis=1), factors.max(axis=1)])
    return np.where(broken | np.isinf(errors[0]), np.inf, errors)


def compute_block(cell: Cell, settings: DamageSettings, block: int) -> Floats:
    """Return the errors, with a row for each of ``_NAMES`` and a column per replicate."""
    model, estimator = subjects(cell)
    xi, hazard = cell["xi"], -np.log1p(-settings.quantile)
    replaced = floor(round(cell["contamination"] * cell["n"], 9))
    # Shuffle the sorted samples as `accuracy` does: a user's function may need independent values.
    order = stream_of(cell, settings, block).generator("order")
    samples = order.permuted(samples_of(cell, settings, block), axis=1)
    problem = DamageProblem(model, estimator, Criterion(near=xi), replaced, hazard, thorough=False)
    damage = damage_range(samples, problem)
    truth = xi, float(model.family.from_exponential(hazard, xi))
    lower = _errors(damage.reached, damage.broken, *truth)
    if replaced == 0:
        return np.vstack([lower, lower])
    if damage.proved is None:
        return np.vstack([lower, np.full_like(lower, np.nan)])
    return np.vstack([lower, _errors(damage.proved, damage.broken, *truth)])


def blocks_wanted(cell: Cell, settings: DamageSettings, partials: Sequence[Floats]) -> int:
    error = summarise(cell, settings, partials)["shape_error_lower_se"] if partials else 0.0
    return blocks_for(cell, settings, len(partials), 0.0 if np.isnan(error) else error)


def summarise(cell: Cell, settings: DamageSettings, partials: Sequence[Floats]) -> dict[str, float]:
    errors = np.concatenate(partials, axis=1)
    count, broken = errors.shape[1], np.isinf(errors[0])
    result = {
        "broken": broken.mean(),
        "broken_se": broken.std(ddof=1) / np.sqrt(count),
        "replicates": count,
    }
    for name, ordered in zip(_NAMES, np.sort(errors), strict=True):
        quantiles_at = partial(sorted_quantiles, ordered, count)
        with np.errstate(invalid="ignore"):  # Infinite errors lead to ∞ − ∞.
            result[name], result[f"{name}_se"] = median_with_error(quantiles_at, count)
    return {name: float(value) for name, value in result.items()}
