"""Choosing rows by the value in a column, as ``--where kind=1`` does."""

import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from efsbp.errors import InputError
from pipeline.fit.reading.sheet import Row, as_text, name_key, quoted
from pipeline.fit.reading.spelling import tidy

_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,(?!\d{3}$)\d+)?|\.\d+)")


def split_condition(condition: str, names: Sequence[str]) -> tuple[str, str]:
    """Split ``kind=1`` into the column and the value. Either may itself contain an equals sign."""
    splits = [(condition[:i], condition[i + 1 :]) for i, c in enumerate(condition) if c == "="]
    if not splits or not splits[-1][0].strip():
        raise InputError(f"`where` needs a column and a value, as in kind=1, not {condition!r}")
    keys = set(map(name_key, names))
    column, value = next((split for split in splits if name_key(split[0]) in keys), splits[0])
    return column.strip(), tidy(value)


def select_rows(
    body: Sequence[Row], wanted: Mapping[int, Sequence[str]], labels: Mapping[int, str]
) -> Sequence[Row]:
    """Return the rows that have one of the wanted values in each of the wanted columns.

    ``wanted`` maps a column's index to its accepted values, and ``labels`` to its name in messages.
    """
    kept = body
    for column, values in wanted.items():
        in_file = {as_text(row[column]) for row in body}
        present = dict.fromkeys(as_text(row[column]) for row in kept)
        accepted: set[str] = set()
        for value in values:
            if not (spellings := _spellings(value, in_file) & present.keys()):
                listed = ", ".join(map(quoted, list(present)[:20])) + ", …" * (len(present) > 20)
                others = " that meets the other conditions" if len(kept) < len(body) else ""
                raise InputError(
                    f"no row{others} has {quoted(value)} in column {labels[column]}. "
                    f"Give `where` one of its values: {listed}."
                )
            accepted |= spellings
        kept = [row for row in kept if as_text(row[column]) in accepted]
    return kept


def _spellings(value: str, cells: Collection[str]) -> set[str]:
    """Return the cells that match this value.

    1 always matches 1.0. Letter case and leading zeros count only where the column uses them to
    tell codes apart: 7 matches 007, unless the column also has 7 or 07.
    """
    loose, strict = _keys(value)
    strict_keys = {cell: keys[1] for cell in cells if (keys := _keys(cell))[0] == loose}
    is_one_code = len(set(strict_keys.values())) == 1
    return {cell for cell, key in strict_keys.items() if is_one_code or key == strict}


def _keys(text: str) -> tuple[object, object]:
    """Return a key that ignores letter case and leading zeros, and a key that does not."""
    if _PLAIN_NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        whole_digits = re.split("[.,]", text.lstrip("+-"))[0]
        return number, (number, whole_digits or "0")
    return text.casefold(), text
