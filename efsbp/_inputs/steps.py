"""Finding the time steps of a record from the gaps between its times, which are given in days."""

import numpy as np

from efsbp._numerics.arrays import Floats

TOLERANCE = 0.11
"""Gaps that differ by less than this share count as the same step, since months differ so."""

_REGULAR = 0.7  # the least share of a regular record's gaps that are one step long
_FEWEST_STEPS = 10  # Fewer equal gaps among unequal ones can be chance.
_STRETCH = 24  # So many gaps in a row, three quarters of them equal, show a step.


def regular_steps(gaps: Floats, share_kept: float) -> list[float]:
    """The steps of a regular record, with its usual one first; none for a list of events.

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
    """Each step that some stretch of the record keeps."""
    stretches = gaps[: gaps.size // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    medians = np.sort(stretches, axis=1)[:, _STRETCH // 2]
    medians = medians[is_near(stretches, medians[:, None]).mean(axis=1) >= 0.75]
    steps = []
    while medians.size:
        steps.append(_typical_gap_near(medians[0], gaps))
        medians = medians[~is_near(medians, medians[0])]
    return steps


def _typical_gap_near(length: float, gaps: Floats) -> float:
    """The mean of the gaps near this length, without a few odd ones such as a day of 23 hours."""
    near = gaps[is_near(gaps, length)]
    median = float(np.median(near))
    return median if (near == median).mean() > 0.9 else float(near.mean())


def is_near(gaps: Floats | float, step: Floats | float) -> np.ndarray:
    return np.abs(np.divide(gaps, step) - 1) < TOLERANCE
