"""The study ``worst_case``: bounds on the worst-case count, averaged over drawn samples.

``target_se`` applies to ``efsbp_upper_se``. ``efsbp_lower`` stays NaN for an estimator that only
has a search, since that gives only an upper bound. See docs/proofs/worst-case.md, "How a bracket is
made".
"""

from collections.abc import Sequence
from math import isnan

from efsbp._core.estimator import Criterion
from pipeline.studies.definition import EARLIER, Cell
from pipeline.studies.replicates import blocks_for, new_rows, samples_of
from pipeline.studies.settings import WorstCaseSettings
from pipeline.studies.subjects import subjects
from pipeline.studies.tally import Tally

Bracket = tuple[Tally | None, Tally]
"""The tallies of a block's lower bounds, if there are any, and of its upper bounds."""


def compute_block(cell: Cell, settings: WorstCaseSettings, block: int) -> Bracket:
    model, estimator = subjects(cell)
    criterion = Criterion(cell["xi"], settings.distance, int(settings.work))
    if not (rows := new_rows(cell, settings, block)):
        return None, Tally(0, 0, 0, 0)
    samples = samples_of(cell, settings, block)[rows.start :]
    lower, upper = estimator.breakdown.counts(samples, model, estimator, criterion)
    return None if lower is None else Tally.of(lower), Tally.of(upper)


def blocks_wanted(cell: Cell, settings: WorstCaseSettings, partials: Sequence[Bracket]) -> int:
    error = summarise(cell, settings, partials)["efsbp_upper_se"] if partials else 0.0
    return blocks_for(cell, settings, len(partials), error)


def summarise(
    cell: Cell, settings: WorstCaseSettings, partials: Sequence[Bracket]
) -> dict[str, float]:
    if stored := cell.get(EARLIER):
        lower = (
            None if isnan(stored["efsbp_lower"]) else Tally.stored(stored, "efsbp_lower", cell["n"])
        )
        partials = [(lower, Tally.stored(stored, "efsbp_upper", cell["n"])), *partials]
    upper = Tally.merged([upper for _, upper in partials])
    values = upper.fraction("efsbp_upper", cell["n"]) | upper.frequencies()
    if proved := [lower for lower, _ in partials if lower is not None]:
        values |= Tally.merged(proved).fraction("efsbp_lower", cell["n"])
    return values
