"""The study ``accuracy``: bias and error of the estimates under the gross error model.

In that model each value is replaced by an outlier with the probability ``contamination``. The true
scale is 1. Errors are summarised over the replicates whose estimate exists, and the others are
counted in ``failure_rate``. A block returns every replicate's errors, since a median cannot be
merged from summaries. See docs/guides/accuracy.md.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.contamination import contaminate
from pipeline.studies.definition import Cell
from pipeline.studies.medians import median_with_error
from pipeline.studies.rare_samples import RareErrors, rare_counts
from pipeline.studies.reliability import is_dominated
from pipeline.studies.replicates import blocks_for, rows_per_block, samples_of, stream_of
from pipeline.studies.settings import AccuracySettings
from pipeline.studies.simulation import Trouble, contaminated_samples, fit_samples, outlier_law
from pipeline.studies.subjects import subjects

_RARE_ROWS = 25
"""The most samples that are fitted at each rare number of outliers."""
_ABOUT_DOUBLE = 1.34
"""``blocks_for`` about doubles the replicates if the error is this many times the target."""


Block = Floats | tuple[Floats, Trouble]
"""A block's errors, with its ``Trouble`` if it had any. Checkpoints of earlier releases hold only
the errors.
"""


def compute_block(cell: Cell, settings: AccuracySettings, block: int) -> Block:
    """Return the errors of the shape and the log scale: a column per replicate, NaN if invalid."""
    subjects(cell)  # Raises before anything is drawn if the cell is not applicable.
    samples = contaminated_samples(cell, settings, block)
    fit, trouble = fit_samples(samples, cell, block * rows_per_block(cell["n"]))
    errors = np.stack([fit.shape - cell["xi"], np.log(fit.scale)])
    return (errors, trouble) if any(trouble) else errors


@lru_cache(maxsize=1024)
def _rare_errors(labels: tuple[tuple[str, object], ...], settings: AccuracySettings) -> RareErrors:
    """Return the shape errors of samples that are given improbably many outliers on purpose.

    ``labels`` holds the items of the cell, since the cache needs a hashable key.
    """
    cell: Cell = dict(labels)
    counts, probability = rare_counts(cell["n"], cell["contamination"])
    ordered, stream = samples_of(cell, settings, 0)[:_RARE_ROWS], stream_of(cell, settings, 0)
    with np.errstate(over="ignore"):
        clean, outliers = (
            contaminate(ordered, stream, p, outlier_law(settings.law), settings.law_size)
            for p in (0, 1)
        )
    altered = (np.where(np.arange(cell["n"]) < count, outliers, clean) for count in counts)
    shapes = [fit_samples(samples, cell, 0)[0].shape for samples in altered]
    return RareErrors(probability, np.array(shapes) - cell["xi"])


def blocks_wanted(cell: Cell, settings: AccuracySettings, partials: Sequence[Block]) -> int:
    """Return the total number of blocks needed to bring ``shape_rmse_se`` down to ``target_se``.

    A standard error that meets the target is not trusted if a few replicates dominate the RMSE, or
    if rare samples could move the RMSE by over half of it. The replicates are then doubled. See
    docs/guides/accuracy.md, "Precision".
    """
    if not partials or settings.target_se is None:
        return blocks_for(cell, settings, len(partials), np.nan)
    summary = summarise(cell, settings, partials)
    rmse, error = (summary.get(name, np.nan) for name in ("shape_rmse", "shape_rmse_se"))
    if error <= settings.target_se:
        doubtful = is_dominated(rmse, error, summary["valid_replicates"])
        if not doubtful and cell["contamination"] > 0:
            rare = _rare_errors(tuple(cell.items()), settings)
            doubtful = rare.hidden(rmse, summary["replicates"]) > error / 2
        if doubtful:
            error = _ABOUT_DOUBLE * settings.target_se
    return blocks_for(cell, settings, len(partials), error)


def summarise(cell: Cell, settings: AccuracySettings, partials: Sequence[Block]) -> dict[str, Any]:
    blocks = [part if isinstance(part, tuple) else (part, Trouble()) for part in partials]
    shape, log_scale = np.concatenate([errors for errors, _ in blocks], axis=1)
    note = Trouble.merged([trouble for _, trouble in blocks]).note(shape.size)
    valid = ~np.isnan(shape)
    result = {
        "failure_rate": np.mean(~valid),
        "failure_rate_se": _standard_error(~valid),
        "replicates": valid.size,
        "valid_replicates": valid.sum(),
    }
    if valid.any():
        for name, errors in (("shape", shape), ("log_scale", log_scale)):
            result |= {f"{name}_{key}": value for key, value in _measures(errors[valid]).items()}
    numbers = {name: float(value) for name, value in result.items()}
    return numbers | ({"message": note} if note else {})


def _standard_error(values: np.ndarray) -> float:
    return values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan


def _measures(errors: Floats) -> dict[str, float]:
    """Return the bias, the RMSE and the median absolute error, each with its standard error.

    See docs/reference/summaries.md, "Measures".
    """
    sizes = np.abs(errors)
    unit = sizes.max() or 1.0  # so that no square overflows
    squares = (errors / unit) ** 2
    rmse = np.sqrt(squares.mean())
    median, median_se = median_with_error(partial(np.quantile, sizes), sizes.size)
    return {
        "bias": unit * (errors / unit).mean(),
        "bias_se": unit * _standard_error(errors / unit),
        "rmse": unit * rmse,
        "rmse_se": unit * _standard_error(squares) / (2 * rmse or 1.0),
        "mae": median,
        "mae_se": median_se,
    }
