"""Numbers such as −99.9 that stand for a missing value."""

from collections.abc import Collection, Sequence

import numpy as np

import efsbp._inputs.missing_codes as missing_codes
from efsbp._inputs.decimals import as_written
from efsbp._numerics.arrays import Floats
from pipeline.fit.reading.sheet import Row
from pipeline.fit.reading.spelling import Kind, amount_of, kind_of_cell, tidy


def blank_codes(rows: Sequence[Row], codes: Collection[str], wanted: str | None) -> None:
    """Replace each cell that equals one of the lower-case ``codes`` by NA, in place.

    This comes before the search for the table, so that no code is mistaken for a header or a
    number. The header is left alone, since a column may be named like a code. ``wanted`` is the
    name of the column to read, which helps to find the header.
    """
    if codes:
        header = _header(rows, codes, tidy(wanted or "").casefold())
        for row in rows:
            if row is not header:
                row.cells = ["NA" if str(cell).casefold() in codes else cell for cell in row.cells]


def _header(rows: Sequence[Row], codes: Collection[str], wanted: str) -> Row | None:
    """Return a first guess at the header row, or None.

    It is the first row above the data that has as many cells as they do, and has either the wanted
    name or a word over each column of numbers or dates. Those words must not all be codes.
    """
    typical = next((row for row in rows[len(rows) // 2 :] if row.holds_data), rows[-1])
    columns = [i for i, cell in enumerate(typical.cells) if kind_of_cell(cell) is not Kind.TEXT]
    for row in rows[: len(rows) // 2 + 1]:
        cells = [str(cell).casefold() for cell in row.cells]
        names = {str(row[i]).casefold() for i in columns}
        if len(cells) == len(typical.cells) and not row.holds_data:
            all_words = all(kind_of_cell(name) is Kind.TEXT for name in names)
            if (wanted and wanted in cells) or (all_words and names.difference(codes)):
                return row
        elif len(cells) == len(typical.cells) and not row.is_comment:
            break
    return None


def is_code(values: Floats, codes: Sequence[str]) -> np.ndarray:
    """Return a mask of the values that equal a code as numbers, so that −99.90 matches −99.9."""
    amounts = filter(None, (amount_of(tidy(code)) for code in codes))
    numbers = [next(iter(amount.readings.values())) for amount in amounts]
    return np.isin(values, numbers) | np.isin(as_written(values), numbers)


def likely_codes(values: Floats) -> list[str]:
    """Return a warning for each common missing-value code that lies far from the other values."""
    return [
        f"{finding} If it stands for a missing value, give `missing={code:.15g}`."
        for code, finding in missing_codes.likely_codes(values).items()
    ]
