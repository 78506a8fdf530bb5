"""The published count on drawn samples. ``target_se`` applies to ``efsbp_se``."""

from collections.abc import Sequence

from pipeline.studies.definition import Cell
from pipeline.studies.replicates import blocks_for, samples_of
from pipeline.studies.settings import ReplicateSettings
from pipeline.studies.subjects import subjects
from pipeline.studies.tally import Tally


def compute_block(cell: Cell, settings: ReplicateSettings, block: int) -> Tally:
    model, estimator = subjects(cell)
    counts = estimator.published.counts
    return Tally.of(counts(samples_of(cell, settings, block), model, estimator))


def blocks_wanted(cell: Cell, settings: ReplicateSettings, partials: Sequence[Tally]) -> int:
    error = summarise(cell, settings, partials)["efsbp_se"] if partials else 0.0
    return blocks_for(cell, settings, len(partials), error)


def summarise(
    cell: Cell, settings: ReplicateSettings, partials: Sequence[Tally]
) -> dict[str, float]:
    tally = Tally.merged(partials)
    return tally.fraction("efsbp", cell["n"]) | tally.frequencies()
