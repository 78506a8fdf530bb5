"""Adding what all the data show to what was found of the values fitted, for a batch of fits."""

import numpy as np

from efsbp._diagnostics.record import record_doubts, record_notes, repeated_times
from efsbp._inputs.missing_codes import code_warnings, has_codes
from efsbp._inputs.selection import Rules
from efsbp._numerics.arrays import Floats


def or_doubtful(rules: Rules, x: Floats, origin: Floats, doubtful: np.ndarray) -> np.ndarray:
    doubtful = doubtful | has_codes(x)
    if rules.dates:
        doubtful |= np.fromiter(map(bool, record_doubts(x, origin, rules)), bool)
    return doubtful | bool(repeated_times(rules.dates))


def with_warnings(rules: Rules, x: Floats, origin: Floats, lines: np.ndarray) -> np.ndarray:
    repeats, doubts = repeated_times(rules.dates), record_doubts(x, origin, rules)
    lists = (
        (code_warnings(sample) if coded else []) + repeats + of_record + others.splitlines()
        for sample, coded, of_record, others in zip(x, has_codes(x), doubts, lines, strict=True)
    )
    return np.fromiter(lists, object)


def with_record_notes(rules: Rules, x: Floats, origin: Floats, notes: np.ndarray) -> np.ndarray:
    if not rules.dates or not len(x):
        return notes
    pairs = zip(notes, record_notes(x, rules), strict=True)
    return np.array(["; ".join(filter(None, pair)) for pair in pairs])
