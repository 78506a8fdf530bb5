"""The study ``coverage``: how often the intervals hold the true shape and the true quantile.

A replicate without an interval counts as a miss. ``target_se`` applies to ``shape_coverage_se``,
or for a law without a true shape to ``quantile_coverage_se``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp._intervals.confidence import intervals
from efsbp._intervals.estimand import Estimand
from efsbp._intervals.rate import allow_for_rate
from efsbp.errors import NotApplicableError
from efsbp.estimators.user.fit import Watch, watching
from pipeline.studies.definition import EARLIER, Cell
from pipeline.studies.replicates import blocks_for, new_rows, rows_per_block
from pipeline.studies.settings import CoverageSettings
from pipeline.studies.simulation import Peaks, Trouble, contaminated_samples, fit_samples, truth
from pipeline.studies.subjects import subjects
from pipeline.studies.tally import Tally

Shares = dict[str, Tally]
"""For each variable, the tally of a block's replicates: 1 where the event occurred, else 0."""
Block = Shares | tuple[Shares, Trouble]


def compute_block(cell: Cell, settings: CoverageSettings, block: int) -> Block:
    """Count how often the block's intervals cover the truth, fall below it, or do not exist."""
    model, estimator = subjects(cell)
    if not (rows := new_rows(cell, settings, block)):
        return {}, Trouble()
    peaks = Peaks.of(contaminated_samples(cell, settings, block)[rows.start :], cell)
    if not 1 - settings.quantile < peaks.rate:
        raise NotApplicableError("the quantile lies below the threshold; raise it, or raise top")
    estimates, trouble = fit_samples(
        peaks.values,
        cell,
        block * rows_per_block(cell["n"]) + rows.start,
        thresholds=peaks.threshold,
    )
    if estimates.lacks_scale.any():
        raise NotApplicableError("the estimator gives no scale, and so has no intervals")
    (_, _, shape), quantile = truth(cell, settings.quantile)
    # The quantile's cumulative hazard in the law of the excesses: −log((1 − p) / rate).
    hazard = -np.log1p(-settings.quantile) + np.log(peaks.rate)
    truths: dict[Estimand, Any] = {
        Estimand("shape"): shape,
        Estimand("quantile", hazard): quantile - peaks.threshold,
    }
    near, missing, shares = cell.get("xi", REFERENCE_SHAPE), ~estimates.valid, {}
    for estimand, true in truths.items():
        with watching(Watch()):  # An exception in a user's estimator then fails only that fit.
            ends = intervals(
                peaks.values, estimates, model, estimator, near, estimand, settings.level
            )
        if estimand.name == "quantile" and "top" in cell:
            tail, counts = 1 - settings.quantile, (peaks.values.shape[1], cell["n"])
            ends = allow_for_rate(ends, estimates, model.family, tail, *counts, settings.level)
        low, high = ends
        if not np.isnan(true).all():
            shares[f"{estimand.name}_coverage"] = (low <= true) & (true <= high)
        missing |= np.isnan(low)
    if not np.isnan(quantile):  # `high` and `true` are the quantile's, from the loop's last turn.
        shares["quantile_underrated"] = high < true
    shares["failure_rate"] = missing
    return {name: Tally.of(marks.astype(np.int64)) for name, marks in shares.items()}, trouble


def blocks_wanted(cell: Cell, settings: CoverageSettings, partials: Sequence[Block]) -> int:
    summary = summarise(cell, settings, partials) if partials else {}
    error = summary.get("shape_coverage_se", summary.get("quantile_coverage_se", 0.0))
    return blocks_for(cell, settings, len(partials), error)


def summarise(cell: Cell, settings: CoverageSettings, partials: Sequence[Block]) -> dict[str, Any]:
    # Checkpoints of earlier releases hold the shares without a Trouble.
    pairs = [part if isinstance(part, tuple) else (part, Trouble()) for part in partials]
    blocks = [shares for shares, _ in pairs if shares]
    if stored := cell.get(EARLIER):
        blocks.append({name: Tally.stored(stored, name, 1) for name in blocks[0]})
    values: dict[str, Any] = {}
    for name in blocks[0]:
        tally = Tally.merged([shares[name] for shares in blocks])
        values |= tally.fraction(name, 1)
    note = Trouble.merged([trouble for _, trouble in pairs]).note(tally.replicates)
    return values | {"replicates": tally.replicates} | ({"message": note} if note else {})
