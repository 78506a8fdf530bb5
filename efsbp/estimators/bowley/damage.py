"""The exact damage to Bowley's estimator, which fits a law through three quantiles Q₁ < Q₂ < Q₃.

An attack shifts these quantiles by (a, c, b) ranks. Lemma D8 says how many replacements that takes,
and Lemma D9 narrows down the shifts that can give an extreme estimate. This module searches those
shifts.

The damage has four *ends*, numbered 0 to 3: the least and the greatest shape, and the least and the
greatest quantile. A *score* is the estimate for one end, negated for a lower end, so that every
search looks for a maximum.

See docs/proofs/damage.md, "Bowley".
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
"""The offsets in a and in b of the four quarters of a square."""


def _ends(problem: DamageProblem, quantiles: Floats, outwards: float, edge: float) -> Floats:
    """Return the estimate for each of the four ends, from (Q₁, Q₂, Q₃) along the first axis.

    A quotient under ``edge`` counts as broken and gives −∞, and one over 1/``edge`` gives ∞. Where
    all three quantiles meet, the infinity has the sign of ``outwards``.
    """
    lower, upper = np.diff(quantiles, axis=0)
    ends = ends_of(problem, through(quantiles, problem.model, problem.estimator))
    high, low = lower <= edge * np.maximum(upper, 0), upper <= edge * np.maximum(lower, 0)
    ends[high], ends[low], ends[high & low] = np.inf, -np.inf, outwards * np.inf
    return ends


def _judge(problem: DamageProblem, samples: Floats) -> tuple[Floats, Estimates]:
    """Return the four ends and the estimate of each altered sample, as ``Record`` needs them."""
    quantiles = np.sort(samples)[:, places_of(samples.shape[1], problem.estimator)].T
    estimates = through(quantiles, problem.model, problem.estimator)
    highest, lowest = (_ends(problem, quantiles, outwards, 1e-100) for outwards in (1, -1))
    return np.where(OUTWARDS > 0, highest, lowest), estimates


def _scores(ranks: Ranks, problem: DamageProblem, end: int, row: Ints, shifts: Ints) -> Floats:
    """Return the score for one end, for each ``row`` with its column of ``shifts``."""
    places = np.array(places_of(ranks.n, problem.estimator))[:, None]
    ends = _ends(problem, ranks.pick(row, places + shifts), OUTWARDS[end], EDGE)
    return np.nan_to_num(OUTWARDS[end] * ends[:, end], nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _on_lattice(ranks: Ranks, problem: DamageProblem, end: int) -> tuple[Floats, Ints]:
    """Return each row's best score and its shifts, among those with c = a + b − j (Lemma D9).

    For a lower end the shifts are negated. The search is a branch and bound over squares of (a, b).
    The score rises with a and b and falls with c, so a square's highest a and b with its lowest c
    give an upper bound. A square is quartered as long as that bound beats the best score.
    """
    j, sign, n_rows = problem.replaced, int(OUTWARDS[end]), len(ranks.x)
    best, chosen = np.full(n_rows, -np.inf), np.zeros((3, n_rows), np.int64)
    row, corner, size = np.arange(n_rows), np.zeros((2, n_rows), np.int64), 1 << j.bit_length()
    while size > 1 and len(row):
        size //= 2
        row, corner = row.repeat(4), (corner[..., None] + size * _QUARTERS[:, None]).reshape(2, -1)
        row, corner = row[inside := corner.max(axis=0) <= j], corner[:, inside]
        a, b = np.minimum(corner + size - 1, j)
        shifts = sign * np.array([a, a + b - j, b])
        scores = _scores(ranks, problem, end, row, shifts)
        np.maximum.at(best, row, scores)
        chosen[:, row[scores == best[row]]] = shifts[:, scores == best[row]]
        bound = _scores(ranks, problem, end, row, sign * np.array([a, corner.sum(axis=0) - j, b]))
        row, corner = row[promising := bound > best[row]], corner[:, promising]
    return best, chosen


def _on_lines(ranks: Ranks, problem: DamageProblem, end: int) -> tuple[Floats, Ints]:
    """Return each row's best score and its shifts, for a quantile between Q₁ and Q₃.

    Its extremes lie on four lines of shifts (Lemma D9), and every point on them is tried.
    """
    j, n_rows = problem.replaced, len(ranks.x)
    u = np.arange(j + 1)
    lines = np.hstack([np.array([u, u, u - j]), np.array([u, u - j, u - j])])
    shifts = np.hstack([lines, -lines])
    row = np.arange(n_rows).repeat(shifts.shape[1])
    scores = _scores(ranks, problem, end, row, np.tile(shifts, n_rows)).reshape(n_rows, -1)
    return scores.max(axis=1), shifts[:, scores.argmax(axis=1)]


def _altered(ranks: Ranks, problem: DamageProblem, shifts: Ints) -> Floats:
    """Return each row, sorted, after the attack that gives its quantiles these ``shifts``.

    Ranks up to Q₁ move by a, the next ones up to Q₂ by c, and the rest by b. Where a shift is less
    than the one before it, tied outliers fill the ranks between.
    """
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
    is_inner = low < problem.cumulative_hazard < high
    optima = [_on_lattice(ranks, problem, end) for end in (0, 1)]
    optima += [(_on_lines if is_inner else _on_lattice)(ranks, problem, end) for end in (2, 3)]
    record.enter(np.stack([_altered(ranks, problem, shifts) for _, shifts in optima], axis=1))
    scores = np.column_stack([best for best, _ in optima])
    # A quantile near 0 is a difference of larger numbers, so a relative margin would not cover it.
    size = np.abs(ranks.x[:, places_of(ranks.n, problem.estimator)]).max(axis=1, keepdims=True)
    scores[:, 2:] += np.where(np.abs(scores[:, 2:]) < 1e-4 * size, 1e-12 * size, 0)
    # Where the shape can be driven to infinity, the quantile has no bound either (Lemma D10).
    breaks = np.isinf(scores[:, :2])
    scores[:, 2:][breaks | (is_inner & breaks[:, ::-1])] = np.inf
    return record.result(scores * OUTWARDS)
