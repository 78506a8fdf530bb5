"""The study ``simulated``: the published count, averaged over drawn samples.

``target_se`` applies to ``efsbp_se``. See docs/proofs/mathematics.md, "Counts".
"""

from collections.abc import Sequence

from pipeline.studies.definition import EARLIER, Cell
from pipeline.studies.replicates import blocks_for, new_rows, samples_of
from pipeline.studies.settings import ReplicateSettings
from pipeline.studies.subjects import subjects
from pipeline.studies.tally import Tally


def compute_block(cell: Cell, settings: ReplicateSettings, block: int) -> Tally:
    model, estimator = subjects(cell)
    counts = estimator.published.counts
    if not (rows := new_rows(cell, settings, block)):
        return Tally(0, 0, 0, 0)
    return Tally.of(counts(samples_of(cell, settings, block)[rows.start :], model, estimator))


def blocks_wanted(cell: Cell, settings: ReplicateSettings, partials: Sequence[Tally]) -> int:
    error = summarise(cell, settings, partials)["efsbp_se"] if partials else 0.0
    return blocks_for(cell, settings, len(partials), error)


def summarise(
    cell: Cell, settings: ReplicateSettings, partials: Sequence[Tally]
) -> dict[str, float]:
    earlier = [Tally.stored(cell[EARLIER], "efsbp", cell["n"])] if EARLIER in cell else []
    tally = Tally.merged([*earlier, *partials])
    return tally.fraction("efsbp", cell["n"]) | tally.frequencies()
