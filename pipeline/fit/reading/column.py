"""Reading one column of a data file: the public functions, and the steps behind them.

Whatever is skipped or assumed on the way is reported in the column's ``notes``.
"""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError
from pipeline.fit.reading.codes import blank_codes, is_code, likely_codes
from pipeline.fit.reading.dates import date_order, read_dates
from pipeline.fit.reading.delimited import split_text
from pipeline.fit.reading.encoding import decode, decode_stray_bytes
from pipeline.fit.reading.headers import DataTable, find_column
from pipeline.fit.reading.numbers import NotANumberError, decimal_mark, read_numbers
from pipeline.fit.reading.several_series import several_series
from pipeline.fit.reading.sheet import Hints, Sheet, quoted, rows_in_words, skip_advice
from pipeline.fit.reading.spelling import Content, amount_of, is_missing, tidy
from pipeline.fit.reading.workbook import read_workbook

if TYPE_CHECKING:
    import pandas as pd

Where = Mapping[Any, str | float | Sequence[str | float]]

STANDARD_INPUT = "-"
EXAMPLE = "simulated-losses.csv"
"""2,000 draws of 1 + GPD(scale 2, shape 0.4) over 20 years, four of them multiplied by 1,000."""
DAILY_EXAMPLE = "simulated-flows.csv"
"""40 years of 100 Z^0.15 − 60, where each day's Z is the larger of 0.7 times the last one and 0.3
times a new unit Fréchet draw. Nine months of 1997 are left out."""
_MAX_BYTES = 100_000_000
_MAX_VALUES = 10_000_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF file",
    b"PAR1": "a Parquet file",
}


@dataclass(frozen=True)
class Column:
    """The numbers that were read, in order of time if they have dates, or else as in the file.

    - ``source`` names the file in messages, and ``name`` is the column's header.
    - ``rows`` has each value's row number in the file, and ``missing`` counts the missing values.
    - ``times`` has each value's date. A few values may lack one; they have NaT, and come last.
    - ``no_times`` is a message with the cause and the remedy, if the file seems to have dates but
      they are ambiguous or unreadable.
    - ``several_series`` is such a message if the rows belong to several stations or quantities, so
      that the dates do not describe one record.
    """

    source: str
    name: str | None
    values: Floats
    rows: Ints
    missing: int
    notes: Sequence[str]
    times: np.ndarray | None = None
    no_times: str | None = None
    several_series: str | None = None

    def series(self) -> "pd.Series":
        """Return the values indexed by date, with ``missing`` in the ``attrs``."""
        import pandas as pd

        index = None if self.times is None else pd.DatetimeIndex(self.times, name="time")
        series = pd.Series(self.values, index, name=self.name)
        series.attrs["missing"] = self.missing
        return series


def read_column(
    file: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    counts: str | int | None = None,
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
    where: Where | None = None,
) -> Floats:
    """Read one column of numbers from a file, as ``efsbp fit`` does.

    Notes on standard error say what was skipped, and a likely code for missing values is warned of.

    Parameters
    ----------
    file : str or path
        CSV, TSV, xlsx, or one number a line.
    column : str or int, optional
        The column's name, or its number from 1. Needed only if several columns hold numbers that
        are not dates.
    counts : str or int, optional
        In a frequency table, the column that says how often each value occurs.
    missing : str, float or a sequence of them
        Codes for a missing value, besides empty cells, ``NA`` and the like.
    decimal : {'point', 'comma'}, optional
    delimiter : str, optional
        One character, ``'tab'``, ``'space'`` or ``'none'``.
    encoding, sheet : str, optional
        These four are detected, and needed only where the file is ambiguous.
    skip : int, optional
        The number of lines before the header, or before the data if there is no header. Needed only
        if those lines are not recognised as a preamble.
    where : dict, optional
        Read only the rows with these values, as in ``{"kind": 1}``. A key is a column's name or
        number. A list of values accepts any of them.

    Returns
    -------
    ndarray
        The values in the file's order, without the missing ones.

    Raises
    ------
    efsbp.InputError
        If the file is ambiguous or holds something else than a number, with the row and the remedy.
    """
    hints = Hints.of(**locals())  # all arguments but the file
    result = load_column(os.fspath(file), hints, dated=False)
    _report(result)
    return result.values


def read_series(
    file: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    time: str | int | Sequence[str | int] = (),
    date_order: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
    where: Where | None = None,
) -> "pd.Series":
    """Read one column of numbers with their dates, as ``efsbp fit`` does.

    Parameters
    ----------
    file, column, missing, decimal, delimiter, encoding, sheet, skip, where
        As in :func:`read_column`.
    time : str, int or a sequence of them, optional
        The column of dates, by its name or its number from 1. Several columns are a date and a time
        of day, or the year, month, day, hour and minute. Needed only if the file leaves doubt.
    date_order : {'day-first', 'month-first', 'year-first'}, optional
        How to read a date such as 01/02/03. Needed only if no row settles it.

    Returns
    -------
    pandas.Series
        The values in order of time, without the missing ones, which ``attrs["missing"]`` counts.

    Raises
    ------
    efsbp.InputError
        If :func:`read_column` would, or if the file has no dates or they are ambiguous.
    """
    hints = Hints.of(**locals())  # all arguments but the file
    result = load_column(os.fspath(file), hints)
    if result.times is None:
        cause = result.no_times or "no column seems to hold dates. Name one with `time`."
        raise InputError(f"{result.source}: {cause}")
    _report(result)
    return result.series()


def _report(column: Column) -> None:
    """Print the column's notes, and warn of likely missing-value codes and of several series."""
    for note in column.notes:
        print(f"Note: {column.source}: {note}", file=sys.stderr)
    for warning in filter(None, [*likely_codes(column.values), column.several_series]):
        warnings.warn(warning, UserWarning, stacklevel=3)


def load_column(path: str, hints: Hints, *, dated: bool = True) -> Column:
    """Read the column that the hints describe. Any error in the file is prefixed with its name.

    With ``dated=False``, dates are ignored and the values stay in the file's order.
    """
    source = "standard input" if path == STANDARD_INPUT else path
    hints = replace(
        hints, decimal=decimal_mark(hints.decimal), date_order=date_order(hints.date_order)
    )
    if hints.time and hints.counts:
        raise InputError("a frequency table has no dates. Leave out `time` or `counts`.")
    try:
        return _parse_column(source, _read_bytes(path), hints, dated)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _parse_column(source: str, data: bytes, hints: Hints, dated: bool) -> Column:
    sheet, notes = _read_sheet(data, hints)
    if not sheet.rows:
        if hints.skip:
            raise InputError(f"nothing follows line {hints.skip:,}. Give a smaller `skip`.")
        raise InputError("it is empty. Check that the data were saved to it.")
    where = [decode_stray_bytes(condition) for condition in hints.where]
    # A missing-value code may be an ordinary value in a column that ``where`` tests. Such a code is
    # not blanked everywhere, but only masked in the wanted column.
    codes = {tidy(code).casefold() for code in hints.missing}
    where_values = {tidy(condition.rpartition("=")[2]).casefold() for condition in where}
    blank_codes(sheet.rows, codes - where_values, hints.column)
    column, counts = (name and decode_stray_bytes(name) for name in (hints.column, hints.counts))
    time = [decode_stray_bytes(name) for name in hints.time]
    table = find_column(sheet, column, counts, time, where)
    rows = np.array([row.number for row in table.body], dtype=np.int64)
    has_value = np.array([not is_missing(row[table.column]) for row in table.body], dtype=bool)
    if unblanked := codes & where_values:
        has_value &= [str(row[table.column]).casefold() not in unblanked for row in table.body]
    cells = [(row.number, row[table.column]) for row in compress(table.body, has_value)]
    values = np.full(len(rows), np.nan)
    try:
        values[has_value], number_notes = read_numbers(cells, hints.decimal, sheet.delimiter)
    except NotANumberError as error:
        advice = skip_advice(table.body, error.row, table.column)
        raise InputError(f"{error}{_missing_advice(cells)}{advice}") from None
    has_value &= ~is_code(values, hints.missing)
    repeats = _frequencies(table, hints.decimal, sheet.delimiter)
    missing = int(repeats[~has_value].sum())
    notes += _notes_on_omissions(table, missing, rows[~has_value].tolist()) + number_notes
    values, rows = (np.repeat(array[has_value], repeats[has_value]) for array in (values, rows))
    result = Column(source, table.name, values, rows, missing, notes)
    if dated and table.counts is None:
        result = _with_dates(result, table, has_value, hints)
    if table.guessed and result.times is None:
        note = f"read {table.label([table.column])}, as the other numbers seem to be dates"
        result = replace(result, notes=[*result.notes, f"{note}; see `column`"])
    return result


def _missing_advice(cells: Sequence[tuple[int, Content]]) -> str:
    """Return a sentence that suggests ``missing`` for the non-numeric cells, if few differ."""
    words = list(dict.fromkeys(cell for _, cell in cells if not amount_of(cell)))
    if len(words) == 1:
        return f" If it stands for a missing value, give `missing={words[0]!r}`."
    if len(words) <= 5:
        return f" If such text stands for missing values, give `missing={words!r}`."
    return ""


def _with_dates(column: Column, table: DataTable, has_value: np.ndarray, hints: Hints) -> Column:
    """Return the column with its dates, sorted by time. ``has_value`` is a mask over the body.

    Unreadable or ambiguous dates raise an error only if the user named their columns. Otherwise the
    column is returned undated, with the message in ``no_times``.
    """
    try:
        times, notes = read_dates(table, has_value, hints.date_order)
    except InputError as error:
        if hints.time:
            raise
        return replace(column, no_times=str(error))
    if times is None:
        return column
    order = np.argsort(times, kind="stable")
    values, rows, notes = column.values[order], column.rows[order], [*column.notes, *notes]
    column = replace(column, values=values, rows=rows, notes=notes, times=times[order])
    return replace(column, several_series=several_series(table, has_value, times))


def _frequencies(table: DataTable, decimal: str | None, delimiter: str | None) -> Ints:
    """Return how often each row's value occurs: as the ``counts`` column says, or else once."""
    if table.counts is None:
        return np.ones(len(table.body), np.int64)
    # A row with neither a value nor a count stands for one missing value.
    both = table.column, table.counts
    cells = [
        (row.number, 1.0 if all(is_missing(row[i]) for i in both) else row[table.counts])
        for row in table.body
    ]
    if blanks := [number for number, cell in cells if is_missing(cell)]:
        raise InputError(f"row {blanks[0]} has no count. Write 0 if its value did not occur.")
    counts = read_numbers(cells, decimal, delimiter)[0]
    for (number, cell), count in zip(cells, counts, strict=True):
        if count < 0 or count % 1:
            raise InputError(
                f"row {number} has the count {quoted(cell)}. `counts` must name a column of whole "
                "numbers from 0, and not of shares or weights."
            )
    if sum(counts) > _MAX_VALUES:
        raise InputError(
            f"the counts add up to over {_MAX_VALUES:,} values, which is too many. "
            "Check that `counts` names the right column."
        )
    return np.array(counts, np.int64)


def locate(name: str, folder: Path = Path()) -> Path:
    """Return the file's path in the folder, or that of the bundled example if only that exists."""
    path = folder / os.path.expanduser(name)
    is_example = name in (EXAMPLE, DAILY_EXAMPLE) and not path.exists()
    return Path(__file__).with_name(name) if is_example else path


def _read_bytes(path: str) -> bytes:
    try:
        if path == STANDARD_INPUT:
            data = sys.stdin.buffer.read(_MAX_BYTES + 1)
        else:
            with locate(path).open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check its name and folder.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"it is over {_MAX_BYTES:,} bytes long. Save the one column on its own.")
    return data


def _read_sheet(data: bytes, hints: Hints) -> tuple[Sheet, list[str]]:
    """Return the cells of a workbook or a text file, and notes on how it was read."""
    if data.startswith(b"PK\x03\x04"):  # An xlsx workbook is a zip archive.
        sheet, notes = read_workbook(data, hints.sheet)
        return replace(sheet, rows=[row for row in sheet.rows if row.number > hints.skip]), notes
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"it is {kind}. Save it as plain CSV or xlsx.")
    if hints.sheet is not None:
        raise InputError("it is not an xlsx workbook, so it has no sheets. Leave out `sheet`.")
    text, notes = decode(data, hints.encoding)
    return split_text(text, hints), notes


def _notes_on_omissions(table: DataTable, missing: int, rows: Sequence[int]) -> list[str]:
    """Return notes on all that was left out. ``rows`` are those with a missing value."""
    notes = []
    for skipped, role in ((table.other_sections, "another section"), (table.title, "a title")):
        if skipped:
            first = next(cell for cell in skipped[0].cells if cell != "")
            where = rows_in_words([row.number for row in skipped])
            notes.append(f"skipped {where} as {role}: {quoted(first)}")
    for row in table.annotations:
        text = quoted(row[table.column] or row[0])
        notes.append(f"skipped row {row.number} as units or formats, or more header: {text}")
    if table.flagged:
        row = table.flagged[0]
        where = rows_in_words([flagged.number for flagged in table.flagged])
        count = f"{len(table.flagged):,} {'flags' if len(table.flagged) > 1 else 'flag'}"
        flag = quoted(row[row.width - 1])
        notes.append(f"ignored {count} after the last column, in {where}: {flag}")
    if table.unselected:
        total = len(table.body) + table.unselected
        notes.append(f"kept the {len(table.body):,} of {total:,} rows that match `where`")
    if missing:
        count = f"{missing:,} missing values" if missing > 1 else "1 missing value"
        notes.append(f"left out {count}, in {rows_in_words(rows)}")
    if empty := sum(row.empty_before for row in table.body[1:]):
        notes.append(f"skipped {empty:,} empty {'rows' if empty > 1 else 'row'} among the values")
    return notes
