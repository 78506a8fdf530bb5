"""The laws of the sweep `advice`."""

from typing import Any

from scipy import stats


def heavier_tail() -> tuple[Any, float]:
    """Nine values in ten are exponential, and the tenth comes from a heavy-tailed GPD."""
    bulk, tail = (stats.make_distribution(law) for law in (stats.expon, stats.genpareto))
    return stats.Mixture([bulk(), 3 * tail(c=0.4)], weights=[0.9, 0.1]), 0.4


def two_storms() -> tuple[Any, float]:
    """Yearly maxima of which one in ten comes from a rarer and wilder kind of event."""
    usual, rare = (stats.make_distribution(law) for law in (stats.gumbel_r, stats.genextreme))
    return stats.Mixture([usual() + 3.5, 2 * rare(c=-0.3) + 6], weights=[0.9, 0.1]), 0.3
