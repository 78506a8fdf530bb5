"""The breakdown attack on a caller's own data, in whose units not every outlier can be written.

Attacks work in fitted units, where an excess can be 1e-200. With the threshold 10 that outlier
would be written as 10 + 1e-200, which rounds to 10. So with a threshold or a location, an attack
counts only if the estimator is broken on what ``fit`` reads back from the altered data (see
``_inputs.outliers``). If the best attack fails that test, the simple ``moves`` are searched for one
that passes.

With a resolution the count is that of the sample whose ties have been spread, so the test does not
apply.
"""

from dataclasses import replace

import numpy as np

from efsbp._breakdown import black_box, certify
from efsbp._breakdown.moves import NO_MOVE, Marks, fewest_replacements
from efsbp._core.estimates import Reason
from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._inputs.outliers import limits_outliers, read_back
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints


def attack_in_data(row: Rows, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    """Return the best attack on one row. Its witness is in fitted units and in the row's order."""
    sample, limited = row.values[0], limits_outliers(row)[0] and not row.resolution

    def as_read(altered: Floats) -> Floats:
        return read_back(row, altered, model.family.support_min).values

    if limited and estimator.certainty("breakdown", model) == "searched":
        return black_box.attack(sample, model, estimator, criterion, as_read)
    # An estimator with a quotient needs a sorted sample. Any other keeps the given order, on which
    # a user's function may depend.
    order = np.argsort(sample if "sample" in estimator.parts else 0 * sample, kind="stable")
    best = estimator.breakdown.attack(sample[order], model, estimator, criterion)
    best = replace(best, altered=best.altered[np.argsort(order)])
    if not limited or best.upper == 0:
        return best

    def ways_shown(altered: Floats) -> list[str]:
        with np.errstate(all="ignore"):
            ways = _ways(row.values, as_read(altered[None]), model, estimator, criterion)
        return [words for words, shown in ways if shown[0]]

    if shown := ways_shown(best.altered):
        return best if best.how in shown else replace(best, how=shown[0])
    ordered, ranks = np.sort(row.values), np.argsort(np.argsort(sample, kind="stable"))

    def is_broken(_: Ints, altered: Floats) -> Marks:
        return np.array([bool(ways_shown(altered[0, ranks]))])

    moves, safe = black_box.moves_for(model), np.array([(best.lower or 1) - 1])
    upper, (winner,) = fewest_replacements(ordered, moves, is_broken, safe, black_box.LONG_SHOTS)
    if winner == NO_MOVE:
        return Attack(best.lower, len(sample), sample.copy(), black_box.NOT_BROKEN)
    altered = moves[winner].apply(ordered, upper)[0, ranks]
    return Attack(best.lower, int(upper[0]), altered, ways_shown(altered)[0])


def _ways(
    clean: Floats, altered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> list[tuple[str, Marks]]:
    """Return each way to break an estimator with bounds, and a mask of the samples that show it.

    A ``breakdown`` part that has its own ``CRITERION`` tests it with its own ``ways_shown``. A
    one-step estimator is broken if its start is, or if its step leaves the model.
    """
    if estimator.starts:
        reason = estimator.estimate(altered, model, criterion.near).reason
        of_start = _ways(clean, altered, model, estimator.start(model), criterion)
        return [*of_start, ("shape to 0", reason == Reason.SHAPE_OUTSIDE_MODEL)]
    ways = getattr(estimator.breakdown, "ways_shown", certify.ways_shown)
    return list(ways(np.sort(clean), np.sort(altered), model, estimator, criterion).items())
