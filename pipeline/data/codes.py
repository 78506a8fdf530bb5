"""Numbers such as −99.9 that stand for a missing value."""

import re
from collections.abc import Sequence

import numpy as np

from efsbp.arrays import Floats
from pipeline.data.sheet import Row
from pipeline.data.spelling import amount_of, tidy

_CUSTOMARY = re.compile(
    r"-1|-9|-?9{2,}(\.9+)?|-?9\.9{2,}|-(8{2,}|7{2,})(\.[78]+)?|-?3276[678]|65535|-?[\d.]+e\+[23]\d"
)


def blank(rows: Sequence[Row], codes: Sequence[str]) -> None:
    """Mark the cells that spell a code as missing, before any is taken for a header or a number."""
    if spelt := {tidy(code).casefold() for code in codes}:
        for row in rows:
            row.cells = ["NA" if str(cell).casefold() in spelt else cell for cell in row.cells]


def is_code(values: Floats, codes: Sequence[str]) -> np.ndarray:
    """Which values equal a code, however the file spells them."""
    amounts = filter(None, (amount_of(tidy(code)) for code in codes))
    return np.isin(values, [next(iter(amount.readings.values())) for amount in amounts])


def likely_codes(values: Floats) -> list[str]:
    """A warning for each customary code that lies apart from the other values."""
    distinct, times = np.unique(values, return_counts=True)
    ends = {*range(len(distinct))[:3], *range(len(distinct))[-3:]}
    customary = sorted(i for i in ends if _CUSTOMARY.fullmatch(f"{distinct[i]:.15g}"))
    rest = np.delete(distinct, customary)
    if rest.size < 2:
        return []
    warnings = []
    for value, count in zip(distinct[customary], times[customary], strict=True):
        gap, span = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
        only_negative = value < 0 <= rest[0] and (count > 1 or value < -9)
        if only_negative or gap > span * (0.25 if count > 1 else 3):
            how_often = "once" if count == 1 else f"{count:,} times"
            warnings.append(
                f"The value {value:.15g} occurs {how_often}, apart from all others, and is taken "
                f"as data. If it stands for a missing value, give `missing={value:.15g}`."
            )
    return warnings
