"""Parsing the many ways in which people write a date and a time of day.

Pandas is not used for this, because its parser guesses the order of day and month, and in version 2
cannot represent years before 1678.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# One pattern for each month, separated by white space.
_MONTHS = """jan.*|ene.*|gen(naio)? fe[bv].* ma+r(ch|s|z|zo|co|ts?)?|mr[tz] a[pvb]r.*
    ma[iyj]o?|mag(gio)?|mei jun.*|juin|giu.* jul.*|juil.*|lug.* aug.*|aout?|ago.* se[pt].*
    o[ckt]t.*|out.* nov.* de[czs].*|dic.*""".split()  # noqa: SIM905
# Words in a date that are ignored, as in "Monday 1st of May".
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?")
_HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS_EAST |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5}
_HOURS_EAST |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_YEAR_FIRST = (
    re.compile(r"(\d{3,4})[-/. 年]+(\d\d?)[-/. 月]+(\d\d?)[.日]?"),
    re.compile(r"((?:1[5-9]|2[01])\d\d)(\d\d)(\d\d)?"),
    re.compile(r"(0\d{3})(\d\d)(\d\d)"),
    re.compile(r"(\d{3,4})(?:[-/ 年M](\d\d?)月?|年)?()"),
)
_ANY_ORDER = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d?)\.?")
# What separates a date from its time of day. In 199001011200 that is an empty match.
_BEFORE_CLOCK = re.compile(
    r"(?<=\d)T(?=\d)|,?[ _](?=\d\d?(?::\d\d| ?[AaPp]\.?[Mm]\b))"
    r"|(?<=^\d{8})(?:[ /_:]|(?=(?:\d\d)+(?::|Z?$)))|(?<=^\d{4}[-/.]\d\d[-/.]\d\d)[ /_:]"
    r"|(?<=\D\d{4})[/:](?=\d\d:?\d\d)"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?::|(?=\d\d))(?P<minute>\d\d?)(?::?(?P<second>\d\d?(?:[.,]\d+)?))?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>{'|'.join(_HOURS_EAST)})?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)


class Date(NamedTuple):
    """The three numbers of a date.

    If ``ordered``, they are the year, month and day. Otherwise they are in the order written, as in
    01/02/03, and the rest of the column must decide which is which. ``full_year`` distinguishes
    0050, which is the year 50, from 50, which lacks its century.
    """

    first: int
    second: int
    third: int
    ordered: bool = True
    full_year: bool = True


class Clock(NamedTuple):
    """A time of day in seconds since midnight, and its zone's offset from UTC in seconds or NaN."""

    seconds: float
    offset: float = float("nan")


def plain_words(text: str) -> list[str]:
    """Return the words of the text, in lower case and without accents."""
    letters = unicodedata.normalize("NFD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+", unaccented)


@lru_cache(1024)
def month_of(word: str) -> int | None:
    """Return the month (1 to 12) that a word names in a western European language."""
    return next((i for i, name in enumerate(_MONTHS, start=1) if re.fullmatch(name, word)), None)


def split_off_clock(text: str) -> tuple[str, str]:
    """Split the text into its date and its time of day, which may be empty.

    >>> split_off_clock("Jan 15, 1980, 1:30 PM"), split_off_clock("199001011200")
    (('Jan 15, 1980', '1:30 PM'), ('19900101', '1200'))
    """
    gap = _BEFORE_CLOCK.search(text)
    return (text[: gap.start()], text[gap.end() :]) if gap else (text, "")


@lru_cache(1024)
def date_of(text: str, year_first: bool = False) -> Date | None:
    """Parse a date, without checking that such a day exists. Return None for other text.

    A year, a quarter or a month stands for its first day. ``year_first`` says to read 15 Jan 20 as
    2015, and not as 2020.
    """
    for spelling in _YEAR_FIRST:
        if match := spelling.fullmatch(text):
            return Date(int(match[1]), int(match[2] or 1), int(match[3] or 1))
    if match := _ANY_ORDER.fullmatch(text):
        return Date(int(match[1]), int(match[2]), int(match[3]), False, len(match[3]) > 2)
    if match := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return Date(int(match[2]), int(match[1]), 1)
    if match := re.fullmatch(r"(\d{4})[- ]?Q([1-4])", text):
        return Date(int(match[1]), 3 * int(match[2]) - 2, 1)
    months = [month_of(word) for word in plain_words(text) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or not months[0] or any(len(number) > 4 for number in numbers):
        return None
    if len(numbers) == 2:
        year, day = numbers if year_first or len(numbers[0]) > 2 else numbers[::-1]
        return Date(int(year), months[0], int(day), full_year=len(year) > 2)
    return Date(int(numbers[0]), months[0], 1) if [*map(len, numbers)] == [4] else None


@lru_cache(2048)
def clock_of(text: str) -> Clock | None:
    """Parse a time of day, or return None if the text is not one.

    Empty text is the midnight that begins the day, and 24:00 the one that ends it.
    """
    if not (match := _CLOCK.fullmatch(text.lower() or "0")):
        return None
    hour, minute, second, hours, minutes = (
        float((part or "0").replace(",", "."))
        for part in match.group("hour", "minute", "second", "hours", "minutes")
    )
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > 86400 or minute >= 60 or second >= 61:
        return None
    if match["sign"]:
        return Clock(seconds, (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1))
    return Clock(seconds, 3600 * _HOURS_EAST[match["zone"]]) if match["zone"] else Clock(seconds)
