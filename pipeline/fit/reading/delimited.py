"""Splitting text into rows and cells: CSV, TSV and the like, or one number a line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

from efsbp.errors import InputError
from pipeline.fit.reading.alignment import without_padding_tabs
from pipeline.fit.reading.sheet import Hints, Row, Sheet, filled_rows, quoted, subsample
from pipeline.fit.reading.spelling import Kind, amount_of, kind_of_cell, tidy

_DELIMITERS = ("\t", ";", "|", ",", " ")  # those that are rarest inside a cell come first
_ONE_COLUMN = "\x1f"
"""The delimiter for one value a line: a control character that ordinary text does not contain."""
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NAMES["none"] = _ONE_COLUMN
_SPACED_NUMBERS = re.compile(r"(^|\t) *-?[\d.]+( {2,}-?[\d.]+)+ *(\t|$)")
# Excel's convention for naming the delimiter in the first line, as in sep=;
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t]*\n', re.IGNORECASE)


def split_text(text: str, hints: Hints) -> Sheet:
    """Split the text into cells at the delimiter that is given, declared or else detected."""
    text = re.sub(r"\r+\n|\r", "\n", text)
    delimiter = None
    if declared := _DECLARATION.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    if hints.skip:  # Empty the skipped lines, so that the other rows keep their numbers.
        lines = text.split("\n")
        text = "\n".join([""] * min(hints.skip, len(lines)) + lines[hints.skip :])
    if hints.delimiter is not None:
        delimiter = _NAMES.get(hints.delimiter.lower(), hints.delimiter)
        if len(delimiter) != 1 or delimiter in '"\n\r':
            raise InputError("`delimiter` must be one character, or tab, space or none")
    if not delimiter:
        delimiter = _detect_delimiter(text, hints)
        text = without_padding_tabs(text) if delimiter == "\t" else text
    if delimiter == " ":
        text = text.expandtabs()
        return Sheet(_rows(text, delimiter), delimiter, text.split("\n"))
    return Sheet(_rows(text, delimiter), None if delimiter == _ONE_COLUMN else delimiter)


def _rows(text: str, delimiter: str) -> list[Row]:
    # The strict CSV reader would refuse spaces after a closing quotation mark.
    text = re.sub(r'(?<=") +(?=' + re.escape(delimiter) + "|$)", "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, number = [], 1
    try:
        for fields in reader:
            rows.append((number, [tidy(field) for field in fields]))
            number = reader.line_num + 1
    except csv.Error as problem:
        raise InputError(
            f"row {number} cannot be split into cells ({problem}). Check its quotation marks, "
            f"or give the `delimiter`. If it stands before the table, give `skip={number}`."
        ) from None
    return filled_rows(rows)


def _widths(lines: Sequence[str], delimiter: str) -> list[int]:
    """Return the number of cells in each line, ignoring delimiters within quotation marks."""
    return [re.sub(r'"[^"]*"', "_", line).count(delimiter) + 1 for line in lines]


def _detect_delimiter(text: str, hints: Hints) -> str:
    """Return the first delimiter that splits most lines of data, or else ``_ONE_COLUMN``."""
    lines = [line.strip(" ") for line in text.split("\n") if line.strip()]
    uncommented = [line for line in lines if not line.startswith("#")]
    with_digits = [line for line in subsample(uncommented) if re.search(r"\d", line)]
    # Leave out the first third, since titles can have digits too.
    body = with_digits[len(with_digits) // 3 :]
    for delimiter in _DELIMITERS:
        if 2 * sum(width > 1 for width in _widths(body, delimiter)) > len(body):
            spaced = sum(bool(_SPACED_NUMBERS.search(line)) for line in body)
            if delimiter == "\t" and 3 * spaced > len(body):
                return " "  # An editor has replaced only some of the spaces by tabs.
            inside = delimiter in ", " and _lies_inside_numbers(delimiter, lines, body, hints)
            return _ONE_COLUMN if inside else delimiter
    return _ONE_COLUMN


def _lies_inside_numbers(
    mark: str, lines: Sequence[str], body: Sequence[str], hints: Hints
) -> bool:
    """Return whether lines such as "1,68" or "12 500" are one number each, and not two columns.

    ``mark`` is the comma or the space. ``lines`` are all non-empty lines, and ``body`` is a sample
    of those with data. Raise ``InputError`` if the file allows both readings.
    """
    if 2 * sum(amount_of(tidy(line)) is not None for line in body) <= len(body):
        return False
    amounts = (amount_of(tidy(line)) for line in body)
    if mark == " " and any(amount and amount.currency for amount in amounts):
        return True
    kinds = (kind_of_cell(tidy(line)) for line in lines)
    first = next(i for i, kind in enumerate(kinds) if kind is Kind.NUMBER)
    numbers = [line for line in subsample(lines[first:]) if amount_of(tidy(line))]
    widths = Counter(_widths(numbers, mark))
    # The line above the numbers may be a header, if it splits into as many cells as they do.
    header_fits = first > 0 and _widths([lines[first - 1]], mark)[0] in widths
    if header_fits and any(amount_of(tidy(line)) is None for line in body):
        return False
    if len(widths) > 1 or hints.decimal == mark or (first > 0 and not header_fits):
        return True
    # A leading zero after the mark, as in "1,05", is a sign of a single number.
    leading_zero = any(re.search(rf"{mark}0\d", line) for line in numbers)
    if not header_fits and (leading_zero or hints.decimal):
        return True
    if header_fits and not leading_zero and not (mark == "," and ", " in lines[first - 1]):
        return False
    columns = "comma" if mark == "," else "space"
    needs_decimal = mark == "," and not header_fits
    single = "`decimal='comma'` or `decimal='point'`" if needs_decimal else "`delimiter='none'`"
    raise InputError(
        f"{quoted(tidy(numbers[0]))} could be one number or several columns. For columns give "
        f"`delimiter='{columns}'`; for one number a line, {single}."
    )
