"""The worst case of an estimator that can only be called: an upper bound, with its witness.

Such an estimator may diverge too slowly for finite numbers to show it, so it counts as broken
once its estimate is invalid, or its shape or log scale has moved by more than a stated distance.
An estimated location counts too, by the logarithm of its move in units of the scale.
It may depend on the order of the observations, so outliers take the places of those they replace.
"""

import hashlib
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from efsbp._breakdown import moves
from efsbp._breakdown.moves import Marks, Move
from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import UserFunctionError

# An estimator built on a few quantiles breaks once they coincide, wherever they lie.
_COLLAPSES = tuple(Move(anchor / 24, 0, moves.at_block_start) for anchor in range(1, 23))
_MOVES = (
    Move(0, 0, moves.far_above),
    Move(0, 1, moves.near_zero),
    Move(0, 1, moves.at_quantile(0.5)),
    Move(0, 1, moves.at_largest_kept),
    Move(0, 0, moves.at_quantile(0.75)),
    Move(0, 0, moves.at_quantile(1)),
    Move(0, 0.5, moves.at_quantile(0.5)),
    Move(0.5, 0, moves.near_zero),
    Move(0.5, 0.5, moves.split(moves.near_zero, moves.far_above)),
    *_COLLAPSES,
)
LONG_SHOTS = len(_COLLAPSES)
NOT_BROKEN = "not broken, even with every value replaced"

AsRead = Callable[[Floats], Floats]
"""From altered samples to what the estimator gets to see of them."""


def moves_for(model: Model) -> tuple[Move, ...]:
    """The moves to try, of which the last ``LONG_SHOTS`` rarely win."""
    return (Move(0, 1, moves.far_below), *_MOVES) if model.family.support_min < 0 else _MOVES


class _Subject(NamedTuple):
    model: Model
    estimator: Estimator
    criterion: Criterion
    as_read: AsRead = np.asarray

    def estimates(self, samples: Floats) -> Floats:
        """Shape, log scale and location, one row a sample; NaN where invalid."""
        fit = self.estimator.estimate(samples, self.model, self.criterion.near)
        return np.column_stack([fit.shape, np.log(fit.scale), fit.location])

    def estimates_under_attack(self, samples: Floats) -> Floats:
        """The same, where an exception counts as no estimate and overflow is to be expected."""
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                return self.estimates(samples)
        except UserFunctionError:
            if len(samples) == 1:
                return np.full((1, 3), np.nan)
            return np.concatenate([self.estimates_under_attack(row[None]) for row in samples])


def _shift(attacked: Floats, clean: Floats) -> Floats:
    """How far each parameter has moved; the location by log(1 + its move in scales)."""
    with np.errstate(all="ignore"):
        shift = attacked - clean
        shift[:, 2] = np.log1p(np.abs(shift[:, 2]) / np.exp(clean[:, 1]))
    # An estimate that has a shape but no scale is judged by its shape alone.
    return np.where(np.isnan(shift) & ~np.isnan(shift[:, :1]), 0.0, shift)


def _in_order(altered: Floats, order: Ints) -> Floats:
    restored = np.empty_like(altered)
    np.put_along_axis(restored, order, altered, axis=1)
    return restored


def _search(samples: Floats, clean: Floats, subject: _Subject) -> tuple[Ints, Ints]:
    counts, winner = np.zeros(len(samples), np.int64), np.full(len(samples), moves.NO_MOVE)
    valid = ~np.isnan(clean[:, 0])
    ordered, clean = np.sort(samples[valid]), clean[valid]
    order = np.argsort(samples[valid], kind="stable")

    def is_broken(rows: Ints, altered: Floats) -> Marks:
        read = subject.as_read(_in_order(altered, order[rows]))
        shift = _shift(subject.estimates_under_attack(read), clean[rows])
        return ~(np.abs(shift).max(axis=1) <= subject.criterion.distance)

    counts[valid], winner[valid] = moves.fewest_replacements(
        ordered, moves_for(subject.model), is_broken, counts[valid], LONG_SHOTS
    )
    return counts, winner


def _shuffled(ordered: Floats) -> Floats:
    """Each row in a random order that depends on that row alone."""
    seeds = (int.from_bytes(hashlib.sha256(row.tobytes()).digest()) for row in ordered)
    rows = [np.random.default_rng(s).permutation(r) for s, r in zip(seeds, ordered, strict=True)]
    return np.reshape(rows, ordered.shape)


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[None, Ints]:
    """For simulated samples, whose sorting is undone first: an estimator may need independence."""
    subject, samples = _Subject(model, estimator, criterion), _shuffled(ordered)
    return None, _search(samples, subject.estimates(samples), subject)[0]


def _how(shift: Floats, distance: float) -> str:
    shape, log_scale, location = shift
    if np.isnan(shape):
        return "no solution"
    if abs(log_scale) > distance:
        return "scale towards ∞" if log_scale > 0 else "scale towards 0"
    if location > distance:
        return "location towards ∞"
    return f"shape {'up' if shape > 0 else 'down'} by {abs(shape):.3g}"


def attack(
    sample: Floats,
    model: Model,
    estimator: Estimator,
    criterion: Criterion,
    as_read: AsRead = np.asarray,
) -> Attack:
    """The attack on one sample, which is taken, tested and returned in the order given."""
    subject, samples = _Subject(model, estimator, criterion, as_read), sample[None]
    clean = subject.estimates(samples)
    upper, winner = _search(samples, clean, subject)
    if winner[0] == moves.NO_MOVE:
        how = NOT_BROKEN if upper[0] else "no solution"
        return Attack(None, int(upper[0]), sample.copy(), how)
    altered = moves_for(model)[winner[0]].apply(np.sort(samples), upper)
    witness = _in_order(altered, np.argsort(samples, kind="stable"))
    shift = _shift(subject.estimates_under_attack(as_read(witness)), clean)
    return Attack(None, int(upper[0]), witness[0], _how(shift[0], criterion.distance))
