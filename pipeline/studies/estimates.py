"""Every replicate's estimate, with the truth beside it. Readers work out the errors.

With ``top``, the location is that replicate's threshold, plus any that the model estimates.
"""

import random
import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pipeline.studies.definition import EARLIER, Cell, Kept
from pipeline.studies.replicates import blocks_for, new_rows, rows_a_block
from pipeline.studies.settings import LEVELS, EstimatesSettings
from pipeline.studies.simulation import Peaks, Trouble, contaminated_samples, fit_samples, truth
from pipeline.studies.subjects import subjects

_PARAMETERS = ("location", "scale", "shape")


def compute_block(cell: Cell, settings: EstimatesSettings, block: int) -> Kept:
    """The parameters are NaN where the fit failed."""
    subjects(cell)  # What does not apply is refused before anything is drawn.
    if not (rows := new_rows(cell, settings, block)):
        return Kept(Trouble(), dict.fromkeys(_PARAMETERS, np.empty(0)))
    peaks = Peaks.of(contaminated_samples(cell, settings, block)[rows.start :], cell)
    first = block * rows_a_block(cell["n"]) + rows.start
    found, trouble = fit_samples(peaks.values, cell, first, partial(_seed, cell))
    parameters = found.location + peaks.threshold, found.scale, found.shape
    return Kept(trouble, dict(zip(_PARAMETERS, parameters, strict=True)))


def _seed(cell: Cell, replicate: int) -> None:
    """A user's estimator that draws global random numbers gets the same, however it is resumed."""
    seed = zlib.crc32(repr((cell["seed"], cell["n"], replicate)).encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed + 1)


def blocks_wanted(cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]) -> int:
    return blocks_for(cell, settings, len(partials), np.nan)


def summarise(
    cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]
) -> dict[str, Any]:
    if stored := cell.get(EARLIER):
        noted = Trouble.noted(stored["errors"], stored["warnings"], stored["message"])
        partials = [noted, *partials]
    trouble, (parameters, quantiles) = Trouble.merged(partials), truth(cell, LEVELS)
    return {
        **{f"true_{it}": value for it, value in zip(_PARAMETERS, parameters, strict=True)},
        "true_quantile": quantiles,
        "replicates": settings.replicates,
        "errors": trouble.errors,
        "warnings": trouble.warnings,
        "message": trouble.note(settings.replicates),
    }
