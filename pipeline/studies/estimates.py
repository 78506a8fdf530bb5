"""The study ``estimates``: every replicate's estimate, stored beside the true values.

The errors are computed when the cube is read, in ``pipeline.analysis``. With ``top``, the stored
location is that replicate's threshold, plus any location that the model estimates.
"""

import random
import zlib
from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp._core.thresholds import excesses_over
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, UserFunctionError
from efsbp.estimators.user import is_batched
from efsbp.estimators.user.fit import load
from pipeline.grid.options import is_users
from pipeline.studies.definition import EARLIER, Cell, Kept
from pipeline.studies.replicates import blocks_per_batch, replicates_done, rows_per_block
from pipeline.studies.settings import LEVELS, EstimatesSettings
from pipeline.studies.simulation import (
    Peaks,
    Trouble,
    contaminated_samples,
    fit_samples,
    is_in_support,
    outside_support,
    truth,
)
from pipeline.studies.subjects import subjects

_PARAMETERS = ("location", "scale", "shape")


def _blocks_together(cell: Cell, settings: EstimatesSettings) -> int:
    """Return how many blocks of samples are fitted together, as one block of this study.

    With a user's estimator or law it is 1. Their code may be slow, or may draw from the global
    random generators, which are seeded for each block.
    """
    laws = cell.get("data", ""), cell.get("law", settings.law)
    built_in = subjects(cell)[1].built_in and not any(map(is_users, laws))
    return blocks_per_batch(cell["n"]) if built_in else 1


def _first_to_fit(cell: Cell) -> int:
    """Return the first replicate to fit when a stored cell gets more of them.

    That is usually the first new one. But a user's batched estimator gets a block in one call, and
    its random draws depend on the whole call, so an incomplete last block is fitted again. If
    errors or warnings are stored too, all blocks are fitted again, since those are not counted by
    block.
    """
    done = replicates_done(cell)
    users = [stage for stage in subjects(cell)[1].with_starts if stage.method.is_users]
    cut_short = done % rows_per_block(cell["n"])
    if not (cut_short and any(is_batched(load(stage)) for stage in users)):
        return done
    return 0 if cell[EARLIER]["errors"] or cell[EARLIER]["warnings"] else done - cut_short


def compute_block(cell: Cell, settings: EstimatesSettings, block: int) -> Kept:
    """Return each new replicate's estimated parameters, which are NaN if its fit failed."""
    together, rows = _blocks_together(cell, settings), rows_per_block(cell["n"])
    start = block * together * rows
    first = max(start, _first_to_fit(cell))
    stop = min(start + together * rows, settings.replicates)
    if first >= stop:
        return Kept(Trouble(), dict.fromkeys(_PARAMETERS, np.empty(0)))
    samples = contaminated_samples(cell, settings, block * together, ceil((stop - start) / rows))
    peaks = Peaks.of(samples[first - start :], cell)
    seeding = partial(_seed_globals, cell)
    fit, trouble = fit_samples(peaks.values, cell, first, seeding, peaks.threshold)
    parameters = fit.location + peaks.threshold, fit.scale, fit.shape
    return Kept(trouble, dict(zip(_PARAMETERS, parameters, strict=True)))


def retry(cell: Cell, sample: Floats, replicate: int) -> dict[str, float]:
    """Fit one replicate's sample again, and let an exception of a user's estimator pass."""
    (model, estimator), peaks = subjects(cell), Peaks.of(sample[None], cell)
    if not is_in_support(peaks.values, model)[0]:
        raise InputError(f"in replicate {replicate}, {outside_support(cell)}")
    _seed_globals(cell, replicate)
    try:
        with excesses_over(peaks.threshold, peaks.values):
            fit = estimator.estimate(peaks.values, model, cell.get("xi", REFERENCE_SHAPE))
    except UserFunctionError as error:
        raise error.__cause__ or error from None
    parameters = fit.location + peaks.threshold, fit.scale, fit.shape
    return {name: values.item() for name, values in zip(_PARAMETERS, parameters, strict=True)}


def _seed_globals(cell: Cell, replicate: int) -> None:
    """Seed the global random generators for one replicate.

    A user's estimator that draws from them then gets the same numbers however the run is resumed.
    """
    seed = zlib.crc32(repr((cell["seed"], cell["n"], replicate)).encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed + 1)


def blocks_wanted(cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]) -> int:
    rows = _blocks_together(cell, settings) * rows_per_block(cell["n"])
    return ceil(settings.replicates / rows)


def summarise(
    cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]
) -> dict[str, Any]:
    if _first_to_fit(cell):
        stored = cell[EARLIER]
        noted = Trouble.noted(stored["errors"], stored["warnings"], stored["message"])
        partials = [noted, *partials]
    trouble, (parameters, quantiles) = Trouble.merged(partials), truth(cell, LEVELS)
    return {
        **{f"true_{name}": value for name, value in zip(_PARAMETERS, parameters, strict=True)},
        "true_quantile": quantiles,
        "replicates": settings.replicates,
        "errors": trouble.errors,
        "warnings": trouble.warnings,
        "message": trouble.note(settings.replicates),
    }
