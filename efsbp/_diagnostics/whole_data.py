"""Add the findings about the whole data to those about the fitted values, for a batch of fits.

Codes for missing values, repeated times, trends and clusters show only in all the data ``x``, and
not in the excesses or maxima that were fitted. ``Fit`` calls these three functions in the same way:
the last argument is the result for the fitted values, with an entry for each sample.
"""

import numpy as np

from efsbp._diagnostics.record import record_doubts, record_notes, repeated_times
from efsbp._inputs.missing_codes import code_warnings, has_codes
from efsbp._inputs.selection import Rules
from efsbp._numerics.arrays import Floats


def or_doubtful(rules: Rules, x: Floats, origin: Floats, doubtful: np.ndarray) -> np.ndarray:
    """Return the mask ``doubtful``, set also for the samples whose whole data raise a doubt."""
    doubtful = doubtful | has_codes(x)
    if rules.dates:
        doubtful |= np.fromiter(map(bool, record_doubts(x, origin, rules)), bool)
    return doubtful | bool(repeated_times(rules.dates))


def with_warnings(rules: Rules, x: Floats, origin: Floats, lines: np.ndarray) -> np.ndarray:
    """Return each sample's list of warnings: those about its whole data, and then its ``lines``."""
    repeats, doubts = repeated_times(rules.dates), record_doubts(x, origin, rules)
    lists = (
        (code_warnings(sample) if coded else []) + repeats + of_record + others.splitlines()
        for sample, coded, of_record, others in zip(x, has_codes(x), doubts, lines, strict=True)
    )
    return np.fromiter(lists, object)


def with_record_notes(rules: Rules, x: Floats, origin: Floats, notes: np.ndarray) -> np.ndarray:
    """Return each sample's note, followed by any note about its dated record."""
    if not rules.dates or not len(x):
        return notes
    pairs = zip(notes, record_notes(x, rules), strict=True)
    return np.array(["; ".join(filter(None, pair)) for pair in pairs])
