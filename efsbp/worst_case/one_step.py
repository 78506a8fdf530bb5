"""The worst case of a one-step estimator, from that of its start.

The step is bounded, and there is no estimate without a start. So the estimate is invalid, or
leaves every compact set, exactly when the start does, and the two have the same count. Only at a
model restricted to ξ > 0 can the step itself cross the edge, earlier. There the count is bracketed:
from above by the start's and by a search, and from below by the bounds on the damage.
"""

from dataclasses import replace

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.definitions import Criterion, Estimator, Model
from efsbp.errors import NotApplicableError
from efsbp.reach.hull import supports
from efsbp.reach.record import Threat
from efsbp.reach.starts import regions
from efsbp.reach.ways import proves
from efsbp.worst_case import black_box
from efsbp.worst_case.attack import Attack
from efsbp.worst_case.moves import NO_MOVE, Marks, Move, at_quantile, fewest_replacements

_MEDIAN = np.log(2)  # the level of the quantile by which a start's range is stated

# The shape falls most when both tails are gathered where its ψ is lowest, in the upper middle.
_MOVES = tuple(
    Move(0, below, at_quantile(level)) for below in (1, 0.7, 0.4, 0) for level in (0.75, 0.6, 0.9)
) + tuple(Move(0, below, at_quantile(level)) for below in (1, 0.5) for level in (0, 0.45))


def _restricted(model: Model) -> bool:
    return model.shape_min > model.family.shape_min


def _proved(estimator: Estimator, model: Model) -> bool:
    """Whether the start has a lower bound to hand on."""
    start = estimator.start(model)
    if start.parts["worst_case"].name == __name__:
        return _proved(start, model)
    return start.parts["worst_case"].name != black_box.__name__


def _stays_inside(x: Floats, threat: Threat) -> bool:
    """Whether the bounds on the damage keep the shape of one sorted sample within the model."""
    model, start = threat.model, threat.estimator.start(threat.model)
    of_start = threat._replace(estimator=start)
    box = start.damage.reach(x[None], of_start).proved
    with np.errstate(all="ignore"):
        if box is None or (region := next(regions(x[None], box, of_start))) is None:
            return False
        downwards = supports(x, region, np.array([[0.0, -1.0]]), threat, -model.shape_min)
    return downwards is not None and -downwards[0] > model.shape_min


def _safe_count(x: Floats, threat: Threat) -> int:
    """The most replacements, up to those of ``threat``, that are proved not to cross the edge."""
    safe, doubtful, tried = 0, threat.replaced + 1, threat.replaced
    while doubtful - safe > 1 and proves(threat.estimator, threat.model):
        if _stays_inside(x, threat._replace(replaced=tried)):
            safe = tried
        else:
            doubtful = tried
        tried = (safe + doubtful + 1) // 2
    return safe


def _bracket(ordered: Floats, lower: Ints, upper: Ints, threat: Threat) -> tuple[Ints, Ints, Ints]:
    """The start's bounds, lowered where the step crosses the edge, and the move that makes it."""
    exists, winner = threat.estimate(ordered).exists, np.full(len(ordered), NO_MOVE)
    lower, upper = lower * exists, upper * exists
    for row in np.flatnonzero(lower > 1):
        lower[row] = _safe_count(ordered[row], threat._replace(replaced=int(lower[row]) - 1)) + 1
    rows = np.flatnonzero(lower < upper)

    def is_broken(rows: Ints, altered: Floats) -> Marks:
        return ~threat.estimate(altered).exists

    found, moves = fewest_replacements(ordered[rows], _MOVES, is_broken, lower[rows] - 1)
    better = found < upper[rows]
    upper[rows[better]], winner[rows[better]] = found[better], moves[better]
    return lower, upper, winner


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints | None, Ints]:
    if not _proved(estimator, model):
        return black_box.counts(ordered, model, estimator, criterion)
    start = estimator.start(model)
    lower, upper = start.worst_case.counts(ordered, model, start, criterion)
    if lower is not None and _restricted(model):
        threat = Threat(model, estimator, criterion, 0, _MEDIAN, thorough=False)
        return _bracket(ordered, lower, upper, threat)[:2]
    return lower, upper


def attack(sample: Floats, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    if not _proved(estimator, model):
        return black_box.attack(sample, model, estimator, criterion)
    start, order = estimator.start(model), np.argsort(sample, kind="stable")
    ordered = sample[order]
    found = start.worst_case.attack(ordered, model, start, criterion)
    stated = f"its start, {start.label}, is broken: {found.criterion}"
    if found.lower is not None and _restricted(model):
        stated = f"the step ends at a shape outside the model, or {stated}"
        threat = Threat(model, estimator, criterion, 0, _MEDIAN)
        bounds = np.array([[found.lower], [found.upper]])
        lower, upper, (winner,) = _bracket(ordered[None], bounds[0], bounds[1], threat)
        found = replace(found, lower=int(lower[0]), upper=int(upper[0]))
        if found.upper == 0:
            found = replace(found, altered=ordered, how="no solution")
        elif winner != NO_MOVE:
            altered = _MOVES[winner].apply(ordered[None], upper)[0]
            found = replace(found, altered=altered, how="shape to 0")
    return replace(found, altered=found.altered[np.argsort(order)], criterion=stated)


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    if _restricted(model):
        raise NotApplicableError(
            f"at {model.label} the step of {estimator.label} can leave the model before its start "
            "does, and there is no formula for that; the worst_case study brackets it"
        )
    start = estimator.start(model)
    return start.worst_limit.limit(model, start, xi)
