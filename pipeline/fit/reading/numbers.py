"""Parsing a column's cells as numbers, with one decimal mark for the whole column.

A cell such as 1,234 can be read in two ways. A cell such as 1,5 elsewhere in the column decides.
"""

from collections import Counter
from collections.abc import Sequence
from math import isfinite

from efsbp.errors import InputError
from pipeline.fit.reading.sheet import quoted, rows_in_words
from pipeline.fit.reading.spelling import FLAG_MARKS, Amount, Content, amount_of

_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_MARK_NAMES = {".": "point", ",": "comma"}

_Entry = tuple[int, Content, Amount]
"""A row's number, its cell, and the parsed cell."""


class NotANumberError(InputError):
    def __init__(self, row: int, cell: Content):
        super().__init__(
            f"row {row} holds {quoted(cell)}, which is not a number. Correct it, or leave it empty."
        )
        self.row = row


def decimal_mark(name: str | None) -> str | None:
    """Return "." or "," for the ``decimal`` argument, or None if it was not given."""
    if name is not None and name.lower() not in _MARKS:
        raise InputError(f"`decimal` must be point or comma, not {name!r}")
    return None if name is None else _MARKS[name.lower()]


def read_numbers(
    cells: Sequence[tuple[int, Content]], decimal: str | None, delimiter: str | None
) -> tuple[list[float], list[str]]:
    """Return the value of each pair of a row number and a cell, and notes on how they were read."""
    entries = [(row, cell, _amount(row, cell)) for row, cell in cells]
    _require_one_currency(entries)
    mark = decimal or _detect_mark(entries, delimiter)
    for row, cell, amount in entries:
        if mark not in amount.readings:
            source = "`decimal` asks for" if decimal else "the rest of the column has"
            remedy = "Change `decimal`, or write" if decimal else "Write"
            raise InputError(
                f"row {row} holds {quoted(cell)}, but {source} a decimal {_MARK_NAMES[mark]}. "
                f"{remedy} all numbers in one way."
            )
        if not isfinite(amount.readings[mark]):
            raise InputError(
                f"row {row} holds {quoted(cell)}, which is infinite. Correct it, or give "
                f"`missing={cell!r}` if it stands for a missing value."
            )
    notes = []
    with_comma = (entry for entry in entries if isinstance(entry[1], str) and "," in entry[1])
    if decimal is None and (example := next(with_comma, None)):
        _, cell, amount = example
        notes.append(f"read {quoted(cell)} as {amount.readings[mark]:.15g}; see `decimal`")
    if flagged := [(row, cell) for row, cell in cells if str(cell)[-1] in FLAG_MARKS]:
        count = f"{len(flagged):,} {'values' if len(flagged) > 1 else 'value'}"
        where = rows_in_words([row for row, _ in flagged])
        notes.append(f"ignored the flag on {count}, in {where}: {quoted(flagged[0][1])}")
    return [amount.readings[mark] for _, _, amount in entries], notes


def _amount(row: int, cell: Content) -> Amount:
    if amount := amount_of(cell):
        return amount
    raise NotANumberError(row, cell)


def _require_one_currency(entries: Sequence[_Entry]) -> None:
    marked = [entry for entry in entries if entry[2].currency]
    for row, cell, amount in marked:
        if amount.currency != marked[0][2].currency:
            raise InputError(
                f"row {row} holds {quoted(cell)}, but row {marked[0][0]} holds "
                f"{quoted(marked[0][1])}. Convert the column to one currency."
            )


def _detect_mark(entries: Sequence[_Entry], delimiter: str | None) -> str:
    """Return the decimal mark that most of the unambiguous cells use.

    If there are no such cells and the choice changes a value, raise ``InputError``. The exception
    is a comma-separated file with no comma inside a number, which is taken to use the point.
    """
    readings = (amount.readings for _, _, amount in entries)
    votes = Counter(next(iter(marks)) for marks in readings if len(marks) == 1)
    if votes:
        return votes.most_common(1)[0][0]
    doubtful = next((entry for entry in entries if len(set(entry[2].readings.values())) > 1), None)
    if doubtful is None or (delimiter == "," and all("," not in str(c) for _, c, _ in entries)):
        return "."
    row, cell, amount = doubtful
    raise InputError(
        f"{quoted(cell)} in row {row} is ambiguous, and no other row settles it. Give "
        f"`decimal='point'` to read it as {amount.readings['.']:.15g}, or "
        f"`decimal='comma'` for {amount.readings[',']:.15g}."
    )
