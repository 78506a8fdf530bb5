"""Numbers such as −99.9 that stand for a missing value."""

from collections.abc import Sequence

import numpy as np

import efsbp._inputs.missing_codes as missing_codes
from efsbp._inputs.decimals import as_written
from efsbp._numerics.arrays import Floats
from pipeline.fit.reading.sheet import Row
from pipeline.fit.reading.spelling import amount_of, tidy


def blank(rows: Sequence[Row], codes: Sequence[str]) -> None:
    """Mark the cells that spell a code as missing, before any is taken for a header or a number."""
    if spelt := {tidy(code).casefold() for code in codes}:
        for row in rows:
            row.cells = ["NA" if str(cell).casefold() in spelt else cell for cell in row.cells]


def is_code(values: Floats, codes: Sequence[str]) -> np.ndarray:
    """Which values equal a code, however the file spells them."""
    amounts = filter(None, (amount_of(tidy(code)) for code in codes))
    numbers = [next(iter(amount.readings.values())) for amount in amounts]
    return np.isin(values, numbers) | np.isin(as_written(values), numbers)


def likely_codes(values: Floats) -> list[str]:
    """A warning for each customary code that lies apart from the other values."""
    return [
        f"{finding} If it stands for a missing value, give `missing={code:.15g}`."
        for code, finding in missing_codes.likely_codes(values).items()
    ]
