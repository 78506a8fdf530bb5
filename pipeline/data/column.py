"""Reading the one column of a data file. Whatever is left out of it is said in its notes."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.errors import InputError
from pipeline.data.cells import is_missing
from pipeline.data.delimited import split_text
from pipeline.data.encoding import decode, with_stray_bytes_read
from pipeline.data.layout import Layout, find_column
from pipeline.data.numbers import read_numbers
from pipeline.data.table import Hints, Table, quoted
from pipeline.data.workbook import read_workbook

STANDARD_INPUT = "-"
_MAX_BYTES = 100_000_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF file",
    b"PAR1": "a Parquet file",
}


@dataclass(frozen=True)
class Column:
    """The numbers in the file's order, with the row that each came from."""

    source: str
    name: str | None
    values: Floats
    rows: Ints
    missing: int
    notes: Sequence[str]


def read_column(path: str, hints: Hints) -> Column:
    source = "standard input" if path == STANDARD_INPUT else path
    try:
        table, notes = _table(_read(path), hints)
        if not table.rows:
            raise InputError("it is empty")
        layout = find_column(table, hints.column and with_stray_bytes_read(hints.column))
        cells = [(row.number, row[layout.column]) for row in layout.body]
        missing = [number for number, cell in cells if is_missing(cell)]
        cells = [(number, cell) for number, cell in cells if not is_missing(cell)]
        values, spelling = read_numbers(cells, hints.decimal, table.delimiter)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    rows = np.array([number for number, _ in cells], dtype=np.int64)
    notes += _left_out(layout, missing) + spelling
    return Column(source, layout.name, np.array(values), rows, len(missing), notes)


def _read(path: str) -> bytes:
    try:
        if path == STANDARD_INPUT:
            data = sys.stdin.buffer.read(_MAX_BYTES + 1)
        else:
            with Path(path).expanduser().open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"it is over {_MAX_BYTES:,} bytes long. Save the one column on its own.")
    return data


def _table(data: bytes, hints: Hints) -> tuple[Table, list[str]]:
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, hints.sheet)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"it is {kind}. Save it as plain CSV or xlsx.")
    if hints.sheet is not None:
        raise InputError("it is not an xlsx workbook, so it has no sheets. Leave out --sheet.")
    text, notes = decode(data, hints.encoding)
    return split_text(text, hints), notes


def _rows_in_words(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:5])) + ", …" * (len(numbers) > 5)
    return f"row{'s' * (len(numbers) > 1)} {listed}"


def _left_out(layout: Layout, missing: Sequence[int]) -> list[str]:
    notes = []
    if layout.title:
        first = next(cell for cell in layout.title[0].cells if cell != "")
        place = _rows_in_words([row.number for row in layout.title])
        notes.append(f"skipped {place} as a title: {quoted(first)}")
    if missing:
        count = f"{len(missing):,} missing value{'s' * (len(missing) > 1)}"
        notes.append(f"left out {count}, in {_rows_in_words(missing)}")
    if empty := sum(row.empty_before for row in layout.body[1:]):
        notes.append(f"skipped {empty:,} empty row{'s' * (empty > 1)} among the values")
    return notes
