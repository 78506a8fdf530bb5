"""Finding a record's time steps, such as a day or an hour, from the gaps between its times.

All gaps and steps are in days. See docs/guides/records.md, "Values a year".
"""

import numpy as np

from efsbp._numerics.arrays import Floats

TOLERANCE = 0.11
"""A gap matches a step if they differ by less than this share. Months vary by almost as much."""

_REGULAR = 0.7  # the least share of a regular record's gaps that are one step long
_FEWEST_STEPS = 10  # Fewer equal gaps among unequal ones can be chance.
_STRETCH = 24  # This many consecutive gaps reveal a step if three quarters of them are equal.


def regular_steps(gaps: Floats, share_kept: float) -> list[float]:
    """Return the steps of a regular record, the usual one first; or [] for a list of events.

    ``share_kept`` is the share of the rows that were not dropped for lack of a value.
    """
    if not gaps.size or (gaps == 0).mean() > 0.1:
        return []
    gaps, enough = gaps[gaps > 0], _REGULAR * share_kept
    usual, others = np.quantile(gaps, enough / 2, method="lower"), steps_of_stretches(gaps)
    matches = np.any([is_near(gaps, step) for step in (usual, *others)], axis=0).sum()
    if matches < max(enough * gaps.size, min(_FEWEST_STEPS, gaps.size)):
        return []
    return [_typical_gap_near(usual, gaps), *others]


def steps_of_stretches(gaps: Floats) -> list[float]:
    """Return each distinct step that prevails in some stretch of ``_STRETCH`` consecutive gaps."""
    stretches = gaps[: gaps.size // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    medians = np.sort(stretches, axis=1)[:, _STRETCH // 2]
    medians = medians[is_near(stretches, medians[:, None]).mean(axis=1) >= 0.75]
    steps = []
    while medians.size:
        steps.append(_typical_gap_near(medians[0], gaps))
        medians = medians[~is_near(medians, medians[0])]
    return steps


def _typical_gap_near(length: float, gaps: Floats) -> float:
    """Return the typical length of the gaps near ``length``.

    That is their mean, as for months. But if nearly all are equal it is that value, so that a few
    odd gaps, such as a day of 23 hours, do not count.
    """
    near = gaps[is_near(gaps, length)]
    median = float(np.median(near))
    return median if (near == median).mean() > 0.9 else float(near.mean())


def is_near(gaps: Floats | float, step: Floats | float) -> np.ndarray:
    return np.abs(np.divide(gaps, step) - 1) < TOLERANCE
