"""Recognising rows of units or formats under a table's header, and flags after its rows."""

import re
from collections.abc import Sequence

from pipeline.fit.reading.sheet import Row
from pipeline.fit.reading.spelling import Kind, is_missing, kind_of_cell

# A column's format as in RDB files (10d), C (%5.2f) or Fortran (F8.3), or a rule such as -----.
_FORMAT = re.compile(r"\d*[sdn]|%\d*\.?\d*[sdfeg]|[AIFE]\d+(?:\.\d+)?|[-=_+ ]{2,}")
_SIMPLE_UNIT = (
    r"(?:[kmcµμM]?(?:m|g|l|s|w|v|pa|wh|bar)|hpa|gwh?|t|h|hr|d|min|sec|days?|yr|years?|in|inch(?:es)?"
    r"|ft|feet|mi|mph|kts?|kn|knots|cfs|cms|cumecs?|met(?:er|re)s?|masl|[°º] ?[cf]?|deg ?[cft]?|k"
    r"|celsius|%|percent|pp[mb]|psi|db|[$€£¥]|usd|eur|gbp|dkk|chf|mio|millions?|thousands?)"
    r"\.?(?:\^?-?[123]|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"[(\[]\D.*[)\]]|{_SIMPLE_UNIT}(?:[ /*·]{_SIMPLE_UNIT})*", re.IGNORECASE)
# Words such as "million" or "bn", in several languages, which multiply the number before them.
_MAGNITUDE = re.compile(
    r"(b|bn|mn|mm|mln|mld|mrd|mia|mil+|tsd|hundreds?|lakhs?|crores?|(m|b|tr)il[lhij]\w+)\.?",
    re.IGNORECASE,
)


def is_annotation(row: Row, header: Row, numeric: Sequence[int]) -> bool:
    """Return whether the row gives the units or formats of the header's columns, and no data.

    It must hold only text. Either all its cells are formats, or at least half of those in the
    ``numeric`` columns are units.
    """
    filled = [cell for cell in row.cells if not is_missing(cell)]
    if not filled or any(kind_of_cell(cell) is not Kind.TEXT for cell in filled):
        return False
    if not all(kind_of_cell(header[column]) is Kind.TEXT for column in numeric):
        return False
    if all(_FORMAT.fullmatch(str(cell)) for cell in filled):
        return True
    labels = [str(row[column]) for column in numeric if not is_missing(row[column])]
    units = sum(bool(_UNIT.fullmatch(label)) for label in labels)
    return 0 < len(labels) <= 2 * units


def flagged_rows(body: Sequence[Row], width: int) -> list[Row]:
    """Return the rows that have a flag, such as ``Provisional``, beyond the header's ``width``.

    Return no rows if the extra cells might be something else. That is so if one could be part of a
    value (digits, a unit, "million"), or if the header's last column holds text or dates, since the
    cells might then have shifted to the right.
    """
    too_long = [row for row in body if len(row.cells) > width and row.width > width]
    for flag in {str(cell) for row in too_long for cell in row.cells[width:]}:
        if re.search(r"\d", flag) or _UNIT.fullmatch(flag) or _MAGNITUDE.fullmatch(flag):
            return []
    kinds = (kind_of_cell(row[width - 1]) for row in body)
    return too_long if too_long and set(kinds) <= {Kind.NUMBER, Kind.MISSING} else []
