"""The worst case of a one-step estimator, from that of its start.

The step is bounded, and there is no estimate without a start. So the estimate is invalid, or
leaves every compact set, exactly when the start does, and the two have the same count. Only at a
model restricted to ξ > 0 can the step itself cross the edge, earlier. There the count is bracketed:
from above by the start's and by a search.
"""

from dataclasses import replace

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.definitions import Criterion, Estimator, Model
from efsbp.errors import NotApplicableError
from efsbp.worst_case import black_box
from efsbp.worst_case.attack import Attack
from efsbp.worst_case.moves import NO_MOVE, Marks, Move, at_quantile, fewest_replacements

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


def _crossing(
    ordered: Floats, model: Model, estimator: Estimator, near: float
) -> tuple[Ints, Ints, Ints]:
    """Bounds on the count at which the estimate ceases to exist, and the move that does it."""

    def is_broken(rows: Ints, altered: Floats) -> Marks:
        return ~estimator.estimate(altered, model, near).exists

    lower, upper = np.zeros((2, len(ordered)), np.int64)
    winner = np.full(len(ordered), NO_MOVE)
    rows = np.flatnonzero(estimator.estimate(ordered, model, near).exists)
    safe = np.zeros(len(rows), np.int64)
    upper[rows], winner[rows] = fewest_replacements(ordered[rows], _MOVES, is_broken, safe)
    lower[rows] = safe + 1
    return lower, upper, winner


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints | None, Ints]:
    if not _proved(estimator, model):
        return black_box.counts(ordered, model, estimator, criterion)
    start = estimator.start(model)
    lower, upper = start.worst_case.counts(ordered, model, start, criterion)
    if lower is not None and _restricted(model):
        least, most, _ = _crossing(ordered, model, estimator, criterion.near)
        return np.minimum(lower, least), np.minimum(upper, most)
    return lower, upper


def attack(sample: Floats, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    if not _proved(estimator, model):
        return black_box.attack(sample, model, estimator, criterion)
    start, order = estimator.start(model), np.argsort(sample, kind="stable")
    found = start.worst_case.attack(sample[order], model, start, criterion)
    stated = f"its start, {start.label}, is broken: {found.criterion}"
    if found.lower is not None and _restricted(model):
        stated = f"the step ends at a shape outside the model, or {stated}"
        ordered = sample[order][None]
        least, most, (winner,) = _crossing(ordered, model, estimator, criterion.near)
        found = replace(found, lower=min(found.lower, int(least[0])))
        if most[0] == 0:
            found = replace(found, upper=0, altered=ordered[0], how="no solution")
        elif most[0] < found.upper:
            altered = _MOVES[winner].apply(ordered, most)[0]
            found = replace(found, upper=int(most[0]), altered=altered, how="shape to 0")
    return replace(found, altered=found.altered[np.argsort(order)], criterion=stated)


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    if _restricted(model):
        raise NotApplicableError(
            f"at {model.label} the step of {estimator.label} can leave the model before its start "
            "does, and there is no formula for that; the worst_case study brackets it"
        )
    start = estimator.start(model)
    return start.worst_limit.limit(model, start, xi)
