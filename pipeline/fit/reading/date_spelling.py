"""The ways in which people spell a date and a time of day.

Each cell is taken apart here and not by pandas, whose parser guesses the order of day and month,
and in version 2 knows no year before 1678.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_MONTHS = """jan.*|ene.*|gen(naio)? fe[bv].* ma+r(ch|s|z|zo|co|ts?)?|mr[tz] a[pvb]r.*
    ma[iyj]o?|mag(gio)?|mei jun.*|juin|giu.* jul.*|juil.*|lug.* aug.*|aout?|ago.* se[pt].*
    o[ckt]t.*|out.* nov.* de[czs].*|dic.*""".split()  # noqa: SIM905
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
    """The year, month and day if ``ordered``, and otherwise three numbers as they were written.

    ``full_year`` tells 0050, which is the year 50, from 50, which lacks its century.
    """

    first: int
    second: int
    third: int
    ordered: bool = True
    full_year: bool = True


class Clock(NamedTuple):
    """Seconds since midnight, and the seconds that its zone is ahead of UTC, or NaN."""

    seconds: float
    offset: float = float("nan")


def plain_words(text: str) -> list[str]:
    """The words in lower case and without accents."""
    letters = unicodedata.normalize("NFD", text.casefold())
    return re.findall(r"[^\W\d_]+", "".join(it for it in letters if not unicodedata.combining(it)))


@lru_cache(1024)
def month_of(word: str) -> int | None:
    """The month that a plain word names, in English or a language of western Europe."""
    return next((i for i, it in enumerate(_MONTHS, start=1) if re.fullmatch(it, word)), None)


def split_off_clock(text: str) -> tuple[str, str]:
    """The date and the time of day.

    >>> split_off_clock("Jan 15, 1980, 1:30 PM"), split_off_clock("199001011200")
    (('Jan 15, 1980', '1:30 PM'), ('19900101', '1200'))
    """
    gap = _BEFORE_CLOCK.search(text)
    return (text[: gap.start()], text[gap.end() :]) if gap else (text, "")


@lru_cache(1024)
def date_of(text: str, year_first: bool = False) -> Date | None:
    """The numbers of a date, which need not exist. A month or a year stands for its first day."""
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
    if len(months) != 1 or not months[0] or any(len(it) > 4 for it in numbers):
        return None
    if len(numbers) == 2:
        year, day = numbers if year_first or len(numbers[0]) > 2 else numbers[::-1]
        return Date(int(year), months[0], int(day), full_year=len(year) > 2)
    return Date(int(numbers[0]), months[0], 1) if [*map(len, numbers)] == [4] else None


@lru_cache(2048)
def clock_of(text: str) -> Clock | None:
    """A time of day. No text is midnight, and 24:00 is the midnight that ends the day."""
    if not (match := _CLOCK.fullmatch(text.lower() or "0")):
        return None
    hour, minute, second, hours, minutes = (
        float((it or "0").replace(",", "."))
        for it in match.group("hour", "minute", "second", "hours", "minutes")
    )
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > 86400 or minute >= 60 or second >= 61:
        return None
    if match["sign"]:
        return Clock(seconds, (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1))
    return Clock(seconds, 3600 * _HOURS_EAST[match["zone"]]) if match["zone"] else Clock(seconds)
