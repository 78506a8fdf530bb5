"""The options that say how to read a data file, which ``fit`` and ``init`` share."""

from functools import partial
from typing import Annotated

from typer import Option

from efsbp.errors import InputError


def option(text: str, metavar: str, panel: str | None = None) -> object:
    """Return a Typer option with this help text, placeholder and panel of the help page."""
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


_reading = partial(option, panel="Reading the data file")


def one_column(columns: list[str] | None) -> str | None:
    """Return the column that was named. Typer would silently keep only the last of several."""
    if columns and len(set(columns)) > 1:
        raise InputError(
            f"`column` was given {len(columns)} times ({', '.join(columns)}), but only one column "
            "can be read at a time. Run the command once for each."
        )
    return columns[0] if columns else None


ColumnOption = Annotated[
    list[str] | None, _reading("The column's name, or its number from 1.", "NAME")
]
WhereOption = Annotated[
    list[str] | None,
    _reading(
        "Read only the rows with this value, as in kind=1. Repeat it for another column, or for "
        "another value to accept.",
        "COLUMN=VALUE",
    ),
]
SkipOption = Annotated[
    int, _reading("The header, or else the data, begins after this many lines.", "N")
]
CountsOption = Annotated[
    str | None, _reading("In a frequency table, the column of the counts.", "COLUMN")
]
MissingOption = Annotated[
    list[str] | None, _reading("A code for missing values, such as -99.9. May be repeated.", "CODE")
]
TimeOption = Annotated[
    list[str] | None,
    _reading("The column of dates. Repeat it for year, month and day, or for a time.", "COLUMN"),
]
DateOrderOption = Annotated[
    str | None, _reading("How to read 01/02/03: day-first, month-first or year-first.", "ORDER")
]
DecimalOption = Annotated[str | None, _reading("The decimal mark: point or comma.", "MARK")]
DelimiterOption = Annotated[str | None, _reading("One character, tab, space or none.", "MARK")]
EncodingOption = Annotated[str | None, _reading("The text's encoding, such as cp850.", "NAME")]
SheetOption = Annotated[str | None, _reading("The sheet of an xlsx workbook.", "NAME")]
TailOption = Annotated[
    str, option("upper, or lower for minima and values below a threshold.", "SIDE")
]
