"""Reading one sheet of an xlsx workbook."""

import io
import warnings
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.fit.reading.sheet import Row, Sheet, filled_rows, subsample
from pipeline.fit.reading.spelling import Content, looks_numeric, tidy


class NumberOf1904(float):
    """A number in a workbook that counts its dates from 1904, as old Excel for the Mac did.

    An unformatted date looks like any other number, so each number's type records the epoch.
    """

    __slots__ = ()


def _cell(value: Any, number_type: type[float]) -> Content:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number_type(value)
    return "" if value is None else tidy(str(value))


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record too small a size
    number_type = NumberOf1904 if sheet.parent.epoch.year == 1904 else float
    cells = ([_cell(value, number_type) for value in row] for row in sheet.values)
    return filled_rows(enumerate(cells, start=1))


def _sheets(data: bytes) -> dict[str, list[Row]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading xlsx needs openpyxl. Run: pip install 'efsbp[excel]', or save it as CSV."
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except Exception as problem:  # a damaged archive can fail in any of the underlying parsers
        raise InputError(
            f"it is not a readable xlsx workbook ({problem}). Save it as xlsx or CSV."
        ) from None


def read_workbook(data: bytes, wanted: str | None) -> tuple[Sheet, list[str]]:
    """Return the wanted sheet, or else the only one with numbers and a note that names it."""
    sheets = _sheets(data)
    if wanted is not None:
        for name, rows in sheets.items():
            if name.strip().casefold() == wanted.strip().casefold():
                return Sheet(rows), []
        raise unknown("`sheet`", wanted, sheets)
    usable = [
        name
        for name, rows in sheets.items()
        if sum(looks_numeric(cell) for row in subsample(rows) for cell in row.cells) >= 3
    ] or list(sheets)[:1]
    if len(usable) != 1:
        raise InputError(
            f"several sheets hold numbers: {', '.join(map(repr, usable))}. Choose one with `sheet`."
        )
    return Sheet(sheets[usable[0]]), [f"read the sheet {usable[0]!r}"] if len(sheets) > 1 else []
