"""Bounds on the damage to the trimmed estimator, whose centre M is a trimmed mean.

After j replacements, every order statistic has fallen by at most u ranks and risen by at most v,
for some u + v = j. These limits are a *band* (Lemma D1). Within each band, the dispersion is
bounded on a grid of M. The bounds change no faster than M does, so they extend to the values
between the grid's points (Lemma D15). ``efsbp._damage.frontier`` turns them into ranges of
estimates.

See docs/proofs/damage.md, "Trimmed".
"""

from collections.abc import Iterator

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._damage.frontier import Frontier, Frontiers, consecutive
from efsbp._damage.ranks import Ranks, between
from efsbp._numerics.arrays import Floats
from efsbp.estimators.trimmed.sample import trimmed_count, trimmed_mean


def _bands(
    ranks: Ranks, problem: DamageProblem, cut: int
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each band's lower and upper limits, and a grid of the trimmed means that it allows.

    At a large j, several neighbouring splits u + v = j share one wider band.
    """
    j, index = problem.replaced, np.arange(ranks.n)
    shares = np.linspace(0, 1, 17 if problem.thorough else 5)
    for falls in np.array_split(np.arange(j + 1), min(j + 1, 16 if problem.thorough else 6)):
        low, high = ranks.at(index - falls[-1])[:, None], ranks.at(index + j - falls[0])[:, None]
        yield low, high, between(trimmed_mean(low, cut), trimmed_mean(high, cut), shares)


def _by_rank(x: Floats, means: Floats, cut: int, shift: int) -> Floats:
    """Return the dispersion about each mean, with the deviations moved by ``shift`` ranks."""
    deviations = np.sort(np.abs(x[:, None] - means[..., None]))
    return trimmed_mean(deviations[..., cut + shift : x.shape[1] - cut + shift], 0)


def _tents(means: Floats, bounds: Floats, outwards: int) -> tuple[Floats, Floats]:
    """Extend the ``bounds`` at a grid of ``means`` to the intervals between the grid's points.

    A bound has a slope of at most 1, so between two points it stays within a tent with sides of
    that slope. The tent points up if ``outwards`` is 1, and down if it is −1. The result is M and
    the bound at the start, the apex and the end of each tent.
    """
    step = np.diff(means)
    along = np.clip((step + outwards * np.diff(bounds)) / 2, 0, step)
    centre = np.stack([means[:, :-1], means[:, :-1] + along, means[:, 1:]], axis=-1)
    bound = np.stack([bounds[:, :-1], bounds[:, :-1] + outwards * along, bounds[:, 1:]], axis=-1)
    return centre, bound


def _lower(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return a lower bound on the dispersion: the larger of the two in Lemma D15."""
    cut, tents = trimmed_count(ranks.n, problem.estimator), []
    for low, high, means in _bands(ranks, problem, cut):
        least = np.maximum(low - means[..., None], means[..., None] - high).clip(0)
        by_rank = _by_rank(ranks.x, means, cut, -problem.replaced)
        tents.append(_tents(means, np.maximum(by_rank, trimmed_mean(np.sort(least), cut)), -1))
    centre, bound = (consecutive(np.hstack(part)) for part in zip(*tents, strict=True))
    return Frontier(centre, bound)


def _with_mean_kept(low: Floats, high: Floats, centre: Floats, cut: int) -> Floats:
    """Return the upper bound of Lemma D16, which uses that the values have the trimmed mean M.

    ``low`` and ``high`` are the band's limits. ``centre`` holds the start, the middle and the end
    of each interval of M. ``c`` is the lemma's c, and ``weight`` its λ.
    """
    n = low.shape[-1]
    below, above = (limit[:, :, None] - centre[..., None] for limit in (low, high))
    middle = np.maximum(-below[:, :, 1:2], above[:, :, 1:2])
    order = np.argsort(middle)
    counted = np.argsort(order) < n - cut
    c = np.take_along_axis(middle, order[..., cut : cut + 1], axis=-1)
    sizes = [np.where(counted, np.maximum(np.abs(limit), c), 0) for limit in (below, above)]
    inside = (np.arange(n) >= cut) & (np.arange(n) < n - cut)
    best = np.full(centre.shape, np.inf)
    for weight in (-1, -0.5, 0, 0.5, 1):
        terms = np.maximum(sizes[0] + weight * inside * below, sizes[1] + weight * inside * above)
        bound = (terms.sum(axis=-1) - cut * c[..., 0]) / (n - 2 * cut)
        best = np.where(bound[..., 1:2] < best[..., 1:2], bound, best)
    return best * (1 + 1e-12)


def _upper(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return an upper bound on the dispersion: the better of those in Lemmas D15 and D16."""
    cut, tents = trimmed_count(ranks.n, problem.estimator), []
    for low, high, means in _bands(ranks, problem, cut):
        centre, by_rank = _tents(means, _by_rank(ranks.x, means, cut, problem.replaced), 1)
        halves = np.stack([means[:, :-1], means[:, :-1] / 2 + means[:, 1:] / 2, means[:, 1:]], -1)
        by_band = _with_mean_kept(low, high, halves, cut)
        better = (by_band.sum(axis=-1) < by_rank.sum(axis=-1))[..., None]
        tents.append((np.where(better, halves, centre), np.where(better, by_band, by_rank)))
    centre, bound = (consecutive(np.hstack(part)) for part in zip(*tents, strict=True))
    return Frontier(centre, bound)


FRONTIERS = Frontiers(_lower, _upper, lambda n, problem: trimmed_count(n, problem.estimator))
damage_range = FRONTIERS.damage_range
