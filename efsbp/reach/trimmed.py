"""Bounds on the damage to the trimmed estimator.

Within a band of ranks, each deviation from a new mean M is confined to an interval. The deviations
of the originals also move by at most j ranks. The trimmed means of these limits bound the
dispersion, and they change no faster than M does, so a grid of M misses nothing.
"""

import numpy as np

from efsbp.arrays import Floats
from efsbp.dispersion.trimmed import trimmed_count, trimmed_mean
from efsbp.reach.frontier import Frontier, Frontiers, consecutive
from efsbp.reach.record import Threat
from efsbp.reach.shifts import Ranks, between


def _frontier(ranks: Ranks, threat: Threat, outwards: int) -> Frontier:
    n, j = ranks.n, threat.replaced
    cut, index = trimmed_count(n, threat.estimator), np.arange(n)
    shares = np.linspace(0, 1, 17 if threat.thorough else 5)
    centres, bounds = list[Floats](), list[Floats]()
    for falls in np.array_split(np.arange(j + 1), min(j + 1, 16 if threat.thorough else 4)):
        low, high = ranks.at(index - falls[-1]), ranks.at(index + j - falls[0])
        means = between(trimmed_mean(low, cut)[:, None], trimmed_mean(high, cut)[:, None], shares)
        mean = means[..., None]
        shifted = np.sort(np.abs(ranks.x[:, None] - mean))[..., cut + outwards * j :]
        by_rank = trimmed_mean(shifted[..., : n - 2 * cut], 0)
        if outwards > 0:
            deviations = np.maximum(mean - low[:, None], high[:, None] - mean)
        else:
            deviations = np.maximum(low[:, None] - mean, mean - high[:, None]).clip(0)
        by_band = trimmed_mean(np.sort(deviations), cut)
        at_grid: Floats = outwards * np.minimum(outwards * by_rank, outwards * by_band)
        # Between two points of the grid the bound lies within a tent of slope 1.
        step, rise = np.diff(means), np.diff(at_grid)
        along = np.clip((step + outwards * rise) / 2, 0, step)
        apex = means[:, :-1] + along, at_grid[:, :-1] + outwards * along
        for found, ends, middle in zip((centres, bounds), (means, at_grid), apex, strict=True):
            found.append(consecutive(np.stack([ends[:, :-1], middle, ends[:, 1:]], axis=-1)))
    return Frontier(np.hstack(centres), np.hstack(bounds))


FRONTIERS = Frontiers(
    lambda ranks, threat: _frontier(ranks, threat, -1),
    lambda ranks, threat: _frontier(ranks, threat, 1),
    lambda n, threat: trimmed_count(n, threat.estimator),
)
reach = FRONTIERS.reach
