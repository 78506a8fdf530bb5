"""How often an estimator's intervals hold the true shape and the true quantile.

A replicate without an interval counts as a miss. ``target_se`` applies to ``shape_coverage_se``.
"""

from collections.abc import Sequence

import numpy as np

from efsbp._intervals.confidence import intervals
from efsbp._intervals.estimand import Estimand
from pipeline.studies.accuracy import contaminated_samples
from pipeline.studies.definition import Cell
from pipeline.studies.replicates import blocks_for
from pipeline.studies.settings import CoverageSettings
from pipeline.studies.subjects import subjects
from pipeline.studies.tally import Tally

Shares = dict[str, Tally]


def compute_block(cell: Cell, settings: CoverageSettings, block: int) -> Shares:
    (model, estimator), xi = subjects(cell), cell["xi"]
    samples = contaminated_samples(cell, settings, block)
    estimates = estimator.estimate(samples, model, xi)
    quantile = Estimand("quantile", -np.log1p(-settings.quantile))
    truths = {Estimand("shape"): xi, quantile: model.family.quantile(settings.quantile, xi)}
    shares, missing = {}, np.zeros(len(samples), dtype=bool)
    for estimand, truth in truths.items():
        low, high = intervals(samples, estimates, model, estimator, xi, estimand, settings.level)
        shares[f"{estimand.name}_coverage"] = (low <= truth) & (truth <= high)
        missing |= np.isnan(low)
    shares |= {"quantile_underrated": high < truth, "failure_rate": missing}
    return {name: Tally.of(marks.astype(np.int64)) for name, marks in shares.items()}


def blocks_wanted(cell: Cell, settings: CoverageSettings, partials: Sequence[Shares]) -> int:
    error = summarise(cell, settings, partials)["shape_coverage_se"] if partials else 0.0
    return blocks_for(cell, settings, len(partials), error)


def summarise(
    cell: Cell, settings: CoverageSettings, partials: Sequence[Shares]
) -> dict[str, float]:
    values: dict[str, float] = {}
    for name in partials[0]:
        tally = Tally.merged([shares[name] for shares in partials])
        values |= tally.fraction(name, 1)
    return values | {"replicates": tally.replicates}
