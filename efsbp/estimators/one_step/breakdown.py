"""The worst-case count of a one-step estimator, from that of its start.

The step is bounded, and there is no estimate without a start. So the estimate is invalid, or leaves
every compact set, exactly when the start does, and the two have the same count.

The exception is a model restricted to ξ > 0, where the step can take the shape below 0 before the
start breaks. There the upper bound is the start's count, or that of a search for such an attack if
it is less. The lower bound comes from the bounds on the damage.

See docs/reference/estimators.md, "One-step estimators", and the section of that name in
docs/proofs/damage.md.
"""

from dataclasses import replace

import numpy as np

from efsbp._breakdown import black_box
from efsbp._breakdown.moves import NO_MOVE, Marks, Move, at_quantile, fewest_replacements
from efsbp._core.estimator import Criterion, DamageProblem, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import NotApplicableError
from efsbp.estimators.one_step._hull import supports
from efsbp.estimators.one_step._starts import regions

_MEDIAN = np.log(2)
"""The cumulative hazard −log(1 − p) of the median. ``regions`` needs the range of that quantile."""

# The attacks to try. The shape falls most when the values of both tails move to where its ψ is
# lowest, which is somewhat above the median.
_MOVES = tuple(
    Move(0, below, at_quantile(p)) for below in (1, 0.7, 0.4, 0) for p in (0.75, 0.6, 0.9)
) + tuple(Move(0, below, at_quantile(p)) for below in (1, 0.5) for p in (0, 0.45))


def _restricted(model: Model) -> bool:
    """Return whether the model excludes some of its family's shapes, as ``gpd-positive`` does."""
    return model.shape_min > model.family.shape_min


def _stays_inside(x: Floats, problem: DamageProblem) -> bool:
    """Return whether the bounds on the damage keep one sorted sample's shape inside the model."""
    model, start = problem.model, problem.estimator.start(problem.model)
    of_start = problem._replace(estimator=start)
    box = start.damage.damage_range(x[None], of_start).proved
    with np.errstate(all="ignore"):
        if box is None or (region := next(regions(x[None], box, of_start))) is None:
            return False
        # The direction (0, −1) bounds minus the shape from above.
        downwards = supports(x, region, np.array([[0.0, -1.0]]), problem, -model.shape_min)
    return downwards is not None and -downwards[0] > model.shape_min


def _safe_count(x: Floats, problem: DamageProblem) -> int:
    """Return the most replacements, up to ``problem.replaced``, that ``_stays_inside`` allows."""
    if problem.estimator.certainty("damage", problem.model) == "searched":
        return 0
    safe, doubtful, tried = 0, problem.replaced + 1, problem.replaced
    while doubtful - safe > 1:
        if _stays_inside(x, problem._replace(replaced=tried)):
            safe = tried
        else:
            doubtful = tried
        tried = (safe + doubtful + 1) // 2
    return safe


def _bracket(
    ordered: Floats, lower: Ints, upper: Ints, problem: DamageProblem
) -> tuple[Ints, Ints, Ints]:
    """Lower the start's bounds on the count, where the step can leave the model first.

    Return the new lower and upper bounds, and the index in ``_MOVES`` of the attack that gives each
    upper bound. That is ``NO_MOVE`` where no move beats the start's attack.
    """
    exists, winner = problem.estimate(ordered).exists, np.full(len(ordered), NO_MOVE)
    lower, upper = lower * exists, upper * exists
    for row in np.flatnonzero(lower > 1):
        lower[row] = _safe_count(ordered[row], problem._replace(replaced=int(lower[row]) - 1)) + 1
    rows = np.flatnonzero(lower < upper)

    def is_broken(rows: Ints, altered: Floats) -> Marks:
        return ~problem.estimate(altered).exists

    searched, moves = fewest_replacements(ordered[rows], _MOVES, is_broken, lower[rows] - 1)
    better = searched < upper[rows]
    upper[rows[better]], winner[rows[better]] = searched[better], moves[better]
    return lower, upper, winner


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints | None, Ints]:
    if estimator.certainty("breakdown", model) == "searched":
        return black_box.counts(ordered, model, estimator, criterion)
    start = estimator.start(model)
    lower, upper = start.breakdown.counts(ordered, model, start, criterion)
    if lower is not None and _restricted(model):
        problem = DamageProblem(model, estimator, criterion, 0, _MEDIAN, thorough=False)
        return _bracket(ordered, lower, upper, problem)[:2]
    return lower, upper


def attack(sample: Floats, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    if estimator.certainty("breakdown", model) == "searched":
        return black_box.attack(sample, model, estimator, criterion)
    start, order = estimator.start(model), np.argsort(sample, kind="stable")
    ordered = sample[order]
    best = start.breakdown.attack(ordered, model, start, criterion)
    if best.lower is not None and _restricted(model):
        problem = DamageProblem(model, estimator, criterion, 0, _MEDIAN)
        bounds = np.array([[best.lower], [best.upper]])
        lower, upper, (winner,) = _bracket(ordered[None], bounds[0], bounds[1], problem)
        best = replace(best, lower=int(lower[0]), upper=int(upper[0]))
        if best.upper == 0:
            best = replace(best, altered=ordered, how="no solution")
        elif winner != NO_MOVE:
            altered = _MOVES[winner].apply(ordered[None], upper)[0]
            best = replace(best, altered=altered, how="shape to 0")
    return replace(best, altered=best.altered[np.argsort(order)])


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    if _restricted(model):
        raise NotApplicableError(
            f"at {model.label} the step of {estimator.label} can leave the model before its start "
            "does, and there is no formula for that; the worst_case study brackets it"
        )
    start = estimator.start(model)
    return start.breakdown_limit.limit(model, start, xi)
