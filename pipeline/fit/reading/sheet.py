"""A file as rows of cells, the user's options for reading it, and small shared helpers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from efsbp.errors import InputError
from pipeline.fit.reading.spelling import Content, Kind, is_label, kind_of_cell, tidy

Item = TypeVar("Item")


@dataclass(frozen=True)
class Hints:
    """The user's options for reading a file: see ``read_column`` and ``read_series``.

    ``where`` holds its conditions in the command line's syntax, such as ``kind=1``.
    """

    column: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    counts: str | None = None
    missing: Sequence[str] = ()
    time: Sequence[str] = ()
    date_order: str | None = None
    skip: int = 0
    where: Sequence[str] = ()

    @classmethod
    def of(cls, **given: Any) -> "Hints":
        """Build the hints from those keyword arguments that are named like a field.

        Other keywords are ignored, so a function whose parameters have these names can pass on its
        ``locals()``. A column or a code may be given as a number, and is converted to text.
        """
        given = {field.name: given.get(field.name) for field in fields(cls)}
        missing, time = _texts(given.pop("missing")), _texts(given.pop("time"))
        skip, where = given.pop("skip") or 0, _conditions(given.pop("where"))
        if isinstance(skip, bool) or not isinstance(skip, Integral) or int(skip) < 0:
            raise InputError(f"`skip` must be a number of lines, 0 or more, not {skip!r}")
        texts = {name: None if value is None else str(value) for name, value in given.items()}
        return cls(**texts, missing=missing, time=time, skip=int(skip), where=where)


def _texts(given: Any) -> list[str]:
    """Return None, a single value or several values as a list of strings."""
    if given is None:
        return []
    is_single = isinstance(given, str | Real) or not isinstance(given, Iterable)
    return [str(item) for item in ([given] if is_single else given)]


def _conditions(where: Any) -> list[str]:
    """Convert ``{"kind": [1, 2]}`` to ``["kind=1", "kind=2"]``."""
    if not isinstance(where, Mapping):
        return _texts(where)
    values = {column: _texts(given) for column, given in where.items()}
    if empty := [column for column in values if not values[column]]:
        raise InputError(f"`where` has no value for {empty[0]!r}. Give one, or '' for blank cells.")
    return [f"{column}={value}" for column in values for value in values[column]]


@dataclass(slots=True)
class Row:
    """A row with at least one filled cell. Indexing past its end gives an empty cell.

    ``number`` is the row number that an editor or a spreadsheet shows. ``empty_before`` counts the
    empty rows directly above it.
    """

    number: int
    cells: Sequence[Content]
    empty_before: int = 0

    def __getitem__(self, column: int) -> Content:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell != ""), default=0)

    @property
    def is_comment(self) -> bool:
        return self[0] == "#" or str(self[0]).startswith(("# ", "## "))

    @property
    def holds_data(self) -> bool:
        """Whether the row has a number or a date, and is not a comment."""
        kinds = map(kind_of_cell, reversed(self.cells))
        return not self.is_comment and any(kind in (Kind.NUMBER, Kind.DATE) for kind in kinds)


@dataclass(frozen=True)
class Sheet:
    """The non-empty rows of a text file or a worksheet.

    ``delimiter`` is None for a worksheet, and for a file with one value a line. If it is a space,
    ``lines`` keeps the file's text, so that cells can be assigned to columns by their position.
    """

    rows: Sequence[Row]
    delimiter: str | None = None
    lines: Sequence[str] = ()


def filled_rows(numbered: Iterable[tuple[int, Sequence[Content]]]) -> list[Row]:
    """Turn pairs of a row number and its cells into rows, leaving out the empty ones."""
    rows, empty = [], 0
    for number, cells in numbered:
        if cells.count("") < len(cells):
            rows.append(Row(number, cells, empty))
            empty = 0
        else:
            empty += 1
    return rows


def skip_advice(body: Sequence[Row], faulty: int, column: int) -> str:
    """Return a sentence that suggests ``skip``, for an error in the row numbered ``faulty``.

    It is empty unless the first observation comes after that row, so that skipping loses no data.
    """
    keyed = kind_of_cell(body[len(body) // 2][0]) is not Kind.TEXT
    for row in body:
        is_metadata = row.is_comment or (keyed and is_label(row[0]))
        if kind_of_cell(row[column]) is Kind.NUMBER and not is_metadata:
            advice = f" If the data begin in row {row.number}, give `skip={row.number - 1}`."
            return advice if row.number > faulty else ""
    return ""


def subsample(items: Sequence[Item]) -> Sequence[Item]:
    """Return fewer than 1,000 evenly spaced items, which are enough to detect a file's layout."""
    return items[:: max(len(items) // 500, 1)]


def rows_in_words(numbers: Sequence[int]) -> str:
    """Return "row 3" or "rows 3, 7" for a message, with five numbers at most."""
    listed = ", ".join(map(str, numbers[:5])) + (", …" if len(numbers) > 5 else "")
    return f"rows {listed}" if len(numbers) > 1 else f"row {listed}"


def as_text(cell: Content) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def name_key(cell: Content) -> str:
    """Return the form in which column names are compared."""
    return tidy(as_text(cell).removeprefix("# ")).casefold()


def quoted(cell: Content) -> str:
    """Return the cell in quotation marks for a message, cut to 40 characters."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")
