"""Run the breakdown search of an estimator with a quotient, and check every witness that it gives.

Such an estimator writes only a ``Search``, and binds it to ``counts`` and ``attack`` here. Each
witness is evaluated again with the estimator's own sample statistics. If it shows no breakdown, or
uses fewer replacements than the proved lower bound, the search has a bug, and ``ArithmeticError``
is raised.

See docs/guides/worst-case.md, "What the bounds promise".
"""

from collections.abc import Callable

import numpy as np

from efsbp._breakdown.target import BLUR, NO_ROOM, Found, Target
from efsbp._core.estimates import BEYOND_PRECISION, Reason
from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._numerics.arrays import Floats, Ints
from efsbp._quotient.branches import EDGE, Branch, End, branch_at
from efsbp._quotient.matching import reasons
from efsbp.errors import NotApplicableError

Search = Callable[[Floats, Estimator, Target, Criterion], Found]
"""Returns bounds on the count, and witnesses, for sorted samples that all have an estimate."""

Ways = dict[str, np.ndarray]
"""Maps each way of breaking, such as "scale to 0", to a mask of the witnesses that show it.

If a witness shows several, the first is reported.
"""


def _in_words(end: End) -> str:
    """Say in words what happens to the estimate as the quotient reaches this end of its branch.

    At a turning point of the quotient the estimate does not diverge, but stops existing.
    """
    edges = {np.inf: "shape to ∞", -np.inf: "shape to −∞", 0.0: "shape to 0"}
    return edges.get(end.shape, "no solution")


def _ways(before: Floats, location: Floats, quotient: Floats, branch: Branch) -> Ways:
    """Return the ways in which altered samples with this centre and quotient are broken.

    ``location`` is the centre after the attack, and ``before`` that of the clean sample.
    """
    ways = {"scale to 0": location <= before * EDGE, "scale to ∞": location * EDGE >= before}
    too_low = quotient <= (branch.low * (1 + EDGE) or EDGE)
    too_high = quotient >= min(branch.high * (1 - EDGE), 1 / EDGE)
    for end, reached in ((branch.low_end, too_low), (branch.high_end, too_high)):
        ways[_in_words(end)] = ways.get(_in_words(end), False) | reached
    return ways


def ways_shown(
    clean: Floats, altered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> Ways:
    """Return the ways in which the ``altered`` samples are broken. Both batches must be sorted."""
    statistics, branch = estimator.sample.statistics, branch_at(model, estimator, criterion.near)
    return _ways(statistics(clean, estimator)[0], *statistics(altered, estimator), branch)


def _run(
    search: Search,
    ordered: Floats,
    model: Model,
    estimator: Estimator,
    criterion: Criterion,
    *,
    simulated: bool,
) -> tuple[np.ndarray, Found, Ways]:
    """Run the search and check its witnesses.

    Return a mask of the samples that have an estimate, and for those samples the search's result
    and the ways in which they broke.

    An estimate may exist although double precision cannot give it. A ``simulated`` sample with such
    an estimate counts as failed, as in every study. A user's sample does not: there the bounds say
    how long ``Fit.exists`` stays true, and they allow for rounding.
    """
    branch = branch_at(model, estimator, criterion.near)
    statistics = estimator.sample.statistics
    location, quotient = statistics(ordered, estimator)
    reason, target = reasons(location, quotient, branch), Target.of(model, branch)
    valid = reason == Reason.VALID
    if not simulated:
        valid |= np.isin(reason, BEYOND_PRECISION)
        target = target._replace(blur=BLUR)
    found = search(ordered[valid], estimator, target, criterion)
    found.altered.sort()
    ends = found.altered[:, [0, -1]]
    if not (np.isfinite(ends) & (ends > model.family.support_min)).all():
        raise NotApplicableError(NO_ROOM)
    moved, reached = statistics(found.altered, estimator)
    ways = _ways(location[valid], moved, reached, branch)
    if not np.any(list(ways.values()), axis=0).all():
        raise ArithmeticError(f"an attack on {estimator.label} was not confirmed by its witness")
    if (found.lower > found.upper).any():
        raise ArithmeticError(f"an attack on {estimator.label} beat the proved lower bound")
    # A sample whose quotient is almost at an end is a witness without any replacement. But its
    # estimate exists, so its count is at least 1.
    for bound in (found.lower, found.upper):
        np.maximum(bound, 1, out=bound)
    return valid, found, ways


def counts(
    search: Search, ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints, Ints]:
    """Return both bounds on the count of each sorted, simulated sample; 0 if it has no estimate."""
    valid, found, _ = _run(search, ordered, model, estimator, criterion, simulated=True)
    lower, upper = np.zeros((2, len(ordered)), np.int64)
    lower[valid], upper[valid] = found.lower, found.upper
    return lower, upper


def aligned(x: Floats, y: Floats) -> Floats:
    """Rearrange ``y`` to agree with ``x`` at as many indices as possible. Both must be sorted.

    >>> aligned(np.array([1.0, 2.0, 3.0]), np.array([2.0, 3.0, 9.0]))
    array([9., 2., 3.])
    """
    # The k-th copy of a value in x stays if y has a k-th copy of it.
    partner = np.minimum(y.searchsorted(x) + np.arange(len(x)) - x.searchsorted(x), len(y))
    kept, unmatched = np.append(y, np.nan)[partner] == x, np.ones(len(y), bool)
    unmatched[partner[kept]] = False
    altered = x.copy()
    altered[~kept] = y[unmatched]
    return altered


def attack(
    search: Search, ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> Attack:
    """Return the bounds and the checked witness for one sorted sample of a user's."""
    valid, found, ways = _run(search, ordered[None], model, estimator, criterion, simulated=False)
    if not valid[0]:
        return Attack(0, 0, ordered.copy(), "no solution")
    how = next(words for words, shown in ways.items() if shown[0])
    altered = aligned(ordered, found.altered[0])
    return Attack(int(found.lower[0]), int(found.upper[0]), altered, how)
