"""Bias and error of the estimates under the gross error model.

The true scale is 1. Errors are summarised over the replicates whose estimate exists, and the
others are counted in ``failure_rate``. A block's partial result is its errors themselves, since
a median cannot be merged from summaries.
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
from pipeline.studies.replicates import blocks_for, rows_a_block, samples_of, stream_of
from pipeline.studies.settings import AccuracySettings
from pipeline.studies.simulation import Trouble, contaminated_samples, fit_samples, outlier_law
from pipeline.studies.subjects import subjects

_RARE_ROWS = 25
_ABOUT_DOUBLE = 1.34
"""An error this many times the target makes the replicates about double."""


Block = Floats | tuple[Floats, Trouble]
"""Errors alone where there was no trouble, as the checkpoints of earlier releases have them."""


def compute_block(cell: Cell, settings: AccuracySettings, block: int) -> Block:
    """The errors of the shape and of the log scale, one column a replicate; NaN where invalid."""
    subjects(cell)  # What does not apply is refused before anything is drawn.
    samples = contaminated_samples(cell, settings, block)
    fit, trouble = fit_samples(samples, cell, block * rows_a_block(cell["n"]))
    errors = np.stack([fit.shape - cell["xi"], np.log(fit.scale)])
    return (errors, trouble) if any(trouble) else errors


@lru_cache(maxsize=1024)
def _rare_errors(labels: tuple[tuple[str, object], ...], settings: AccuracySettings) -> RareErrors:
    cell: Cell = dict(labels)
    counts, probability = rare_counts(cell["n"], cell["contamination"])
    ordered, stream = samples_of(cell, settings, 0)[:_RARE_ROWS], stream_of(cell, settings, 0)
    with np.errstate(over="ignore"):
        clean, wild = (
            contaminate(ordered, stream, p, outlier_law(settings.law), settings.law_size)
            for p in (0, 1)
        )
    altered = (np.where(np.arange(cell["n"]) < count, wild, clean) for count in counts)
    shapes = [fit_samples(samples, cell, 0)[0].shape for samples in altered]
    return RareErrors(probability, np.array(shapes) - cell["xi"])


def blocks_wanted(cell: Cell, settings: AccuracySettings, partials: Sequence[Block]) -> int:
    if not partials or settings.target_se is None:
        return blocks_for(cell, settings, len(partials), np.nan)
    found = summarise(cell, settings, partials)
    rmse, error = (found.get(name, np.nan) for name in ("shape_rmse", "shape_rmse_se"))
    if error <= settings.target_se:
        doubtful = is_dominated(rmse, error, found["valid_replicates"])
        if not doubtful and cell["contamination"] > 0:
            rare = _rare_errors(tuple(cell.items()), settings)
            doubtful = rare.hidden(rmse, found["replicates"]) > error / 2
        if doubtful:
            error = _ABOUT_DOUBLE * settings.target_se
    return blocks_for(cell, settings, len(partials), error)


def summarise(cell: Cell, settings: AccuracySettings, partials: Sequence[Block]) -> dict[str, Any]:
    blocks = [it if isinstance(it, tuple) else (it, Trouble()) for it in partials]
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
    return {name: float(value) for name, value in result.items()} | (
        {"message": note} if note else {}
    )


def _standard_error(values: np.ndarray) -> float:
    return values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan


def _measures(errors: Floats) -> dict[str, float]:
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
