"""Adding what all the data show to what was found of the values fitted, for a batch of fits."""

import numpy as np

from efsbp._diagnostics.record import (
    about_years_left_out,
    record_doubts,
    repeated_times,
    years_left_out,
)
from efsbp._inputs.events import Years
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


def with_years_left_out(rules: Rules, x: Floats, origin: Floats, notes: np.ndarray) -> np.ndarray:
    if not isinstance(rules.events, Years) or not len(x):
        return notes
    years = map(about_years_left_out, years_left_out(x, rules.events))
    return np.array(["; ".join(filter(None, both)) for both in zip(notes, years, strict=True)])
