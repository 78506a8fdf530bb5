"""Classifying a single cell, and parsing the many ways in which people write a number."""

import re
import unicodedata
from enum import Enum
from typing import NamedTuple

Content = str | float
"""A cell: text that has been through ``tidy``, or a number from a spreadsheet."""

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil"}
_MISSING |= {"missing", "\\n", "-", "--", "---", ".", "?"}
FLAG_MARKS = "*#†‡"
"""These mark a number as estimated or provisional, as in 67.7*."""
# Replaces Unicode dashes, apostrophes and Arabic separators, and deletes invisible characters.
_LOOK_ALIKES = str.maketrans("−–—‐‑’‘٫٬", "-----''.,", "\u200b\u200e\u200f\u2060\ufeff\xad")

_CURRENCY = (
    r"[A-Z]{0,2}[$¢-¥֏؋৳฿\u20a0-\u20c0]"
    r"|(?i:kr\.?|dkr\.?|s?fr\.?|rs\.?|zł|kč|ft|lei|руб\.?|円|元"
    r"|usd|eur|gbp|jpy|chf|dkk|nok|sek|isk|cad|aud|nzd|cny|hkd|sgd|inr|brl|mxn|zar|pln|czk|huf"
    r"|ron|rub|try|krw|ils|aed|sar|thb|idr|myr|twd)"
)
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eEdD][-+]?\d+)?"
    rf"(?P<trailing>-)?\)? ?(?P<after>{_CURRENCY})?\)?"
)
# Three decimals are left out, because the point in 1.234 may separate thousands.
_PLAIN_DECIMAL = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞|1\.#inf)", re.IGNORECASE)
_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2}|$)|\d{1,2}([-/.]) ?\d{1,2}\1 ?\d{2,4}|\d{1,2}/\d{4}$"
    rf"|\d{{1,2}}\.?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH}[- ]\d{{1,2}},? \d{{4}}|\d{{1,2}}:\d\d"
    r"|\d{4}[- ]?Q\d|\d{4}年"
)
# Text that may stand in a date's place: anything with a digit, or a word for an unknown date.
_UNDATED = re.compile(r".*\d.*|unknown|undated|n\.?d\.?", re.IGNORECASE)
_STARTS_WITH_A_NUMBER = re.compile(r"\W{0,2}\d")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number's digits with this decimal mark and thousands separator.

    Digits may also be grouped by spaces or apostrophes, or in the Indian way, as in 12,34,567.
    """
    thousands = rf"[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:\d*|{thousands}|{lakhs})(?:[{decimal}]\d*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Kind(Enum):
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


class Amount(NamedTuple):
    """A parsed number, and its currency if it has one.

    ``readings`` maps each decimal mark that the text could be using to the value that it then has.
    """

    readings: dict[str, float]
    currency: str = ""


def tidy(text: str) -> str:
    """Return the text with ordinary spaces, digits and signs.

    Also remove the ``="..."`` or the leading apostrophe by which a spreadsheet marks a cell as
    text.
    """
    if not text.isascii():
        text = "".join(map(_plain_character, text.translate(_LOOK_ALIKES)))
        text = unicodedata.normalize("NFC", text)
    text = " ".join(text.split())
    if text[:2] == '="' and text[-1] == '"':
        return text[2:-1]
    return text.strip("'") if text[:1] == "'" else text


def _plain_character(character: str) -> str:
    """Normalise a full-width character. Others are kept, as NFKC would turn 10² into 102."""
    full_width = "\uff01" <= character <= "\uffe6"
    return unicodedata.normalize("NFKC", character) if full_width else character


def is_missing(cell: Content) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def amount_of(cell: Content) -> Amount | None:
    """Return the number in a cell, or None if it holds none.

    >>> amount_of("1.234,5 €")
    Amount(readings={',': 1234.5}, currency='€')
    >>> amount_of("1,234").readings
    {'.': 1234.0, ',': 1.234}
    """
    if not isinstance(cell, str) or (cell.isascii() and cell.isdecimal()):
        return Amount(dict.fromkeys(_GRAMMARS, float(cell)))
    if _PLAIN_DECIMAL.fullmatch(cell):  # a fast path for the usual case
        return Amount({".": float(cell)})
    if _INFINITY.fullmatch(cell):
        return Amount(dict.fromkeys(_GRAMMARS, float("inf")))
    match = _AMOUNT.fullmatch(cell.rstrip(FLAG_MARKS))
    if not match or cell.count("(") != cell.count(")"):
        return None
    # Accountants write a negative number as (5) or 5-.
    signs = [sign for sign in match.group("open", "sign", "inner", "trailing") if sign]
    if len(signs) > 1:
        return None
    sign, digits = "" if signs in ([], ["+"]) else "-", match["digits"]
    exponent = f"e{match['exponent'][1:]}" if match["exponent"] else ""
    readings = {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(mark, ".") + exponent)
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }
    currency = (match["before"] or match["after"] or "").upper().rstrip(".")
    return Amount(readings, currency) if readings else None


def kind_of_cell(cell: Content) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if amount_of(cell):
        return Kind.NUMBER
    return Kind.DATE if _DATE.match(str(cell)) else Kind.TEXT


def format_of(cell: Content) -> tuple[Kind, bool]:
    """Return the cell's kind, and whether it has a decimal mark or a time of day.

    Comparing formats tells a column of years from one of measurements, though both hold numbers.
    """
    kind = kind_of_cell(cell)
    marks = {Kind.NUMBER: ".,", Kind.DATE: ":"}.get(kind, "")
    return kind, any(mark in str(cell) for mark in marks)


def is_word(cell: Content) -> bool:
    """Return whether a cell is text that does not begin like a number."""
    return kind_of_cell(cell) is Kind.TEXT and not looks_numeric(cell)


def is_label(cell: Content) -> bool:
    """Return whether a cell is a word such as "Area", and no placeholder such as "undated"."""
    return is_word(cell) and not _UNDATED.fullmatch(str(cell))


def looks_numeric(cell: Content) -> bool:
    """Return whether a cell is meant as a number, even an unreadable one such as "3 million"."""
    kind = kind_of_cell(cell)
    return kind is Kind.NUMBER or (
        kind is Kind.TEXT and bool(_STARTS_WITH_A_NUMBER.match(str(cell)))
    )
