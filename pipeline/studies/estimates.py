"""Every replicate's estimate, with the truth beside it. Readers work out the errors.

With ``top``, the location is that replicate's threshold, plus any that the model estimates.
"""

import random
import zlib
from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from efsbp.estimators.user import is_batched
from efsbp.estimators.user.fit import load
from pipeline.grid.options import is_users
from pipeline.studies.definition import EARLIER, Cell, Kept
from pipeline.studies.replicates import blocks_a_batch, replicates_done, rows_a_block
from pipeline.studies.settings import LEVELS, EstimatesSettings
from pipeline.studies.simulation import Peaks, Trouble, contaminated_samples, fit_samples, truth
from pipeline.studies.subjects import subjects

_PARAMETERS = ("location", "scale", "shape")


def _blocks_together(cell: Cell, settings: EstimatesSettings) -> int:
    """How many blocks of samples make one block of this study.

    A user's code may be slow, or draw from the global generators, which are seeded for each block.
    """
    laws = cell.get("data", ""), cell.get("law", settings.law)
    built_in = subjects(cell)[1].built_in and not any(map(is_users, laws))
    return blocks_a_batch(cell["n"]) if built_in else 1


def _first_to_fit(cell: Cell) -> int:
    """Return the first replicate to fit when a stored cell gets more of them.

    A user's batched estimator gets a block in one call, and its random draws depend on the whole
    call. So a block that was cut short is fitted again. If some stored fits had errors or warnings,
    which cannot be told apart by block, all are fitted again.
    """
    done = replicates_done(cell)
    own = [each for each in subjects(cell)[1].with_starts if each.method.is_users]
    cut_short = done % rows_a_block(cell["n"])
    if not (cut_short and any(is_batched(load(each)) for each in own)):
        return done
    return 0 if cell[EARLIER]["errors"] or cell[EARLIER]["warnings"] else done - cut_short


def compute_block(cell: Cell, settings: EstimatesSettings, block: int) -> Kept:
    """The parameters are NaN where the fit failed."""
    together, rows = _blocks_together(cell, settings), rows_a_block(cell["n"])
    start = block * together * rows
    first, stop = (
        max(start, _first_to_fit(cell)),
        min(start + together * rows, settings.replicates),
    )
    if first >= stop:
        return Kept(Trouble(), dict.fromkeys(_PARAMETERS, np.empty(0)))
    samples = contaminated_samples(cell, settings, block * together, ceil((stop - start) / rows))
    peaks = Peaks.of(samples[first - start :], cell)
    found, trouble = fit_samples(peaks.values, cell, first, partial(_seed, cell))
    parameters = found.location + peaks.threshold, found.scale, found.shape
    return Kept(trouble, dict(zip(_PARAMETERS, parameters, strict=True)))


def _seed(cell: Cell, replicate: int) -> None:
    """A user's estimator that draws global random numbers gets the same, however it is resumed."""
    seed = zlib.crc32(repr((cell["seed"], cell["n"], replicate)).encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed + 1)


def blocks_wanted(cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]) -> int:
    return ceil(settings.replicates / (_blocks_together(cell, settings) * rows_a_block(cell["n"])))


def summarise(
    cell: Cell, settings: EstimatesSettings, partials: Sequence[Trouble]
) -> dict[str, Any]:
    if _first_to_fit(cell):
        stored = cell[EARLIER]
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
