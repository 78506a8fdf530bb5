"""Every replicate's estimate, with the truth beside it. Readers work out the errors.

With ``top``, the location is that replicate's threshold, plus any that the model estimates.
"""

import random
import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.studies.definition import EARLIER, Cell
from pipeline.studies.replicates import blocks_for, new_rows, replicates_done, rows_a_block
from pipeline.studies.settings import LEVELS, EstimatesSettings
from pipeline.studies.simulation import Peaks, Trouble, contaminated_samples, fit_samples, truth
from pipeline.studies.subjects import subjects

_PARAMETERS = ("location", "scale", "shape")

Block = tuple[Floats, Trouble]


def compute_block(cell: Cell, settings: EstimatesSettings, block: int) -> Block:
    """The parameters, one column a replicate; NaN where the fit failed."""
    subjects(cell)  # What does not apply is refused before anything is drawn.
    if not (rows := new_rows(cell, settings, block)):
        return np.empty((3, 0)), Trouble()
    peaks = Peaks.of(contaminated_samples(cell, settings, block)[rows.start :], cell)
    first = block * rows_a_block(cell["n"]) + rows.start
    found, trouble = fit_samples(peaks.values, cell, first, partial(_seed, cell))
    return np.stack([found.location + peaks.threshold, found.scale, found.shape]), trouble


def _seed(cell: Cell, replicate: int) -> None:
    """A user's estimator that draws global random numbers gets the same, however it is resumed."""
    seed = zlib.crc32(repr((cell["seed"], cell["n"], replicate)).encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed + 1)


def blocks_wanted(cell: Cell, settings: EstimatesSettings, partials: Sequence[Block]) -> int:
    return blocks_for(cell, settings, len(partials), np.nan)


def summarise(cell: Cell, settings: EstimatesSettings, partials: Sequence[Block]) -> dict[str, Any]:
    import xarray as xr  # which a worker for other studies does without

    if done := replicates_done(cell):
        stored = cell[EARLIER]
        noted = Trouble.noted(stored["errors"], stored["warnings"], stored["message"])
        partials = [(np.stack([stored[name][:done] for name in _PARAMETERS]), noted), *partials]
    found = np.concatenate([values for values, _ in partials], axis=1)
    trouble, (parameters, quantiles) = (
        Trouble.merged([it for _, it in partials]),
        truth(cell, LEVELS),
    )
    return {
        **{
            it: xr.DataArray(values, dims="replicate")
            for it, values in zip(_PARAMETERS, found, strict=True)
        },
        **{f"true_{it}": value for it, value in zip(_PARAMETERS, parameters, strict=True)},
        "true_quantile": xr.DataArray(quantiles, {"level": list(LEVELS)}),
        "replicates": found.shape[1],
        "errors": trouble.errors,
        "warnings": trouble.warnings,
        "message": trouble.note(found.shape[1]),
    }
