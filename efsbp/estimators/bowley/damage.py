"""The exact damage to ``bowley``, which fits a law through three sample quantiles Q₁ < Q₂ < Q₃.

Replacements shift these by (a, c, b) ranks, at the cost of Lemma D8. Each end of the range is the
best *score*, its value signed so that higher is further out, over the shifts that Lemma D9 leaves.
"""

from functools import partial

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage.ranks import Ranks
from efsbp._damage.record import OUTWARDS, Record, ends_of, in_batches
from efsbp._numerics.arrays import Floats, Ints
from efsbp._quotient.branches import EDGE
from efsbp.estimators.bowley.fit import through
from efsbp.estimators.bowley.population import levels
from efsbp.estimators.bowley.sample import ranks as places_of

_QUARTERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


def _ends(problem: DamageProblem, quantiles: Floats, outwards: float, edge: float) -> Floats:
    """The values for each end. A quotient beyond ``edge`` or its inverse counts as broken."""
    lower, upper = np.diff(quantiles, axis=0)
    ends = ends_of(problem, through(quantiles, problem.model, problem.estimator))
    high, low = lower <= edge * np.maximum(upper, 0), upper <= edge * np.maximum(lower, 0)
    ends[high], ends[low], ends[high & low] = np.inf, -np.inf, outwards * np.inf
    return ends


def _judge(problem: DamageProblem, samples: Floats) -> tuple[Floats, Estimates]:
    quantiles = np.sort(samples)[:, places_of(samples.shape[1], problem.estimator)].T
    estimates = through(quantiles, problem.model, problem.estimator)
    highest, lowest = (_ends(problem, quantiles, outwards, 1e-100) for outwards in (1, -1))
    return np.where(OUTWARDS > 0, highest, lowest), estimates


def _scores(ranks: Ranks, problem: DamageProblem, end: int, row: Ints, shifts: Ints) -> Floats:
    places = np.array(places_of(ranks.n, problem.estimator))[:, None]
    ends = _ends(problem, ranks.pick(row, places + shifts), OUTWARDS[end], EDGE)
    return np.nan_to_num(OUTWARDS[end] * ends[:, end], nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _on_lattice(ranks: Ranks, problem: DamageProblem, end: int) -> tuple[Floats, Ints]:
    """The best score of each row, and its shifts, on the lattice c = a + b − j (Lemma D9).

    Squares of (a, b) are quartered for as long as their ``hope``, a bound, beats the best score.
    """
    j, sign, count = problem.replaced, int(OUTWARDS[end]), len(ranks.x)
    best, chosen = np.full(count, -np.inf), np.zeros((3, count), np.int64)
    row, corner, size = np.arange(count), np.zeros((2, count), np.int64), 1 << j.bit_length()
    while size > 1 and len(row):
        size //= 2
        row, corner = row.repeat(4), (corner[..., None] + size * _QUARTERS[:, None]).reshape(2, -1)
        row, corner = row[inside := corner.max(axis=0) <= j], corner[:, inside]
        a, b = np.minimum(corner + size - 1, j)
        shifts = sign * np.array([a, a + b - j, b])
        scores = _scores(ranks, problem, end, row, shifts)
        np.maximum.at(best, row, scores)
        chosen[:, row[scores == best[row]]] = shifts[:, scores == best[row]]
        hope = _scores(ranks, problem, end, row, sign * np.array([a, corner.sum(axis=0) - j, b]))
        row, corner = row[live := hope > best[row]], corner[:, live]
    return best, chosen


def _on_lines(ranks: Ranks, problem: DamageProblem, end: int) -> tuple[Floats, Ints]:
    """The same for a quantile between Q₁ and Q₃, whose extremes lie on four lines (Lemma D9)."""
    j, count = problem.replaced, len(ranks.x)
    u = np.arange(j + 1)
    lines = np.hstack([np.array([u, u, u - j]), np.array([u, u - j, u - j])])
    shifts = np.hstack([lines, -lines])
    row = np.arange(count).repeat(shifts.shape[1])
    scores = _scores(ranks, problem, end, row, np.tile(shifts, count)).reshape(count, -1)
    return scores.max(axis=1), shifts[:, scores.argmax(axis=1)]


def _altered(ranks: Ranks, problem: DamageProblem, shifts: Ints) -> Floats:
    """Where a shift is less than the one before it, outliers fill the ranks between."""
    first, median, _ = places_of(ranks.n, problem.estimator)
    index = np.arange(ranks.n)
    stretch = (index > first).astype(int) + (index > median)
    return np.maximum.accumulate(ranks.each(index + shifts.T[:, stretch]), axis=1)


@in_batches
def damage_range(samples: Floats, problem: DamageProblem) -> DamageRange:
    ranks = Ranks(np.sort(samples), problem.model)
    record = Record(ranks.x, partial(_judge, problem))
    if problem.replaced == 0:
        return record.result(record.reached)
    low, _, high = -np.log1p(-levels(problem.estimator))
    inner = low < problem.cumulative_hazard < high
    found = [_on_lattice(ranks, problem, end) for end in (0, 1)]
    found += [(_on_lines if inner else _on_lattice)(ranks, problem, end) for end in (2, 3)]
    record.enter(np.stack([_altered(ranks, problem, shifts) for _, shifts in found], axis=1))
    scores = np.column_stack([best for best, _ in found])
    # A quantile near 0 is a difference of larger numbers, so a relative margin would not cover it.
    size = np.abs(ranks.x[:, places_of(ranks.n, problem.estimator)]).max(axis=1, keepdims=True)
    scores[:, 2:] += np.where(np.abs(scores[:, 2:]) < 1e-4 * size, 1e-12 * size, 0)
    breaks = np.isinf(scores[:, :2])
    scores[:, 2:][breaks | (inner & breaks[:, ::-1])] = np.inf  # (Lemma D10)
    return record.result(scores * OUTWARDS)
