"""The ``breakdown`` part of an estimator without a formula for its count, such as ``mle``.

It tries the attacks of ``moves`` and refits each altered sample. That gives an upper bound on the
count, with its witness, and no lower bound.

Such an estimator may diverge too slowly for finite numbers to show it. So it counts as broken once
its estimate is invalid, or its shape or log scale has moved by more than ``criterion.distance``.
For an estimated location the same limit applies to log(1 + its move in units of the scale).

The estimator may depend on the order of the observations, so each outlier is put at the index of
the value that it replaces.

See docs/reference/estimators.md, "The search for `mle`, `pwm`, `mdpde` and your own".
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
"""Maps altered samples to what ``fit`` would read back from the caller's data; see ``in_data``."""


def moves_for(model: Model) -> tuple[Move, ...]:
    """Return the moves to try. The last ``LONG_SHOTS`` of them rarely give the best attack."""
    return (Move(0, 1, moves.far_below), *_MOVES) if model.family.support_min < 0 else _MOVES


class _Subject(NamedTuple):
    """The estimator under attack, with what is needed to fit and to judge altered samples."""

    model: Model
    estimator: Estimator
    criterion: Criterion
    as_read: AsRead = np.asarray

    def estimates(self, samples: Floats) -> Floats:
        """Return a row (shape, log scale, location) for each sample; NaN if its fit is invalid."""
        fit = self.estimator.estimate(samples, self.model, self.criterion.near)
        return np.column_stack([fit.shape, np.log(fit.scale), fit.location])

    def estimates_under_attack(self, samples: Floats) -> Floats:
        """Return ``estimates`` of altered samples, without warnings about overflow or the like.

        If a user's function raises an exception on a sample, that sample has no estimate.
        """
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                return self.estimates(samples)
        except UserFunctionError:
            if len(samples) == 1:
                return np.full((1, 3), np.nan)
            return np.concatenate([self.estimates_under_attack(row[None]) for row in samples])


def _shift(attacked: Floats, clean: Floats) -> Floats:
    """Return the change of each parameter. For the location it is log(1 + |change| / scale)."""
    with np.errstate(all="ignore"):
        shift = attacked - clean
        shift[:, 2] = np.log1p(np.abs(shift[:, 2]) / np.exp(clean[:, 1]))
    # An estimate that has a shape but no scale is judged by its shape alone.
    return np.where(np.isnan(shift) & ~np.isnan(shift[:, :1]), 0.0, shift)


def _in_order(altered: Floats, order: Ints) -> Floats:
    """Undo the sorting of each row, where ``order`` is the result of its ``argsort``."""
    restored = np.empty_like(altered)
    np.put_along_axis(restored, order, altered, axis=1)
    return restored


def _search(samples: Floats, clean: Floats, subject: _Subject) -> tuple[Ints, Ints]:
    """Return each sample's smallest count found, and the index of the move that gives it.

    ``clean`` holds the estimates of the unaltered samples. One without an estimate gets the count
    0.
    """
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
    """Return each row in a random order. The seed is the row's hash, so batching has no effect."""
    seeds = (int.from_bytes(hashlib.sha256(row.tobytes()).digest()) for row in ordered)
    rows = [np.random.default_rng(s).permutation(x) for s, x in zip(seeds, ordered, strict=True)]
    return np.reshape(rows, ordered.shape)


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[None, Ints]:
    """Return no lower bound, and an upper bound on the count of each sorted, simulated sample.

    The samples are shuffled first, since an estimator may rely on independent observations.
    """
    subject, samples = _Subject(model, estimator, criterion), _shuffled(ordered)
    return None, _search(samples, subject.estimates(samples), subject)[0]


def _how(shift: Floats, distance: float) -> str:
    """Say in words how the estimate broke, given one row of ``_shift``."""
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
    """Return the best attack found on one sample. The witness keeps the sample's order."""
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
