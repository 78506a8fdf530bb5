"""The labels on an axis: numbers, text or truth values, each in one canonical form."""

import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Literal, cast

from efsbp.errors import InputError

_EXACT_INTEGERS = 2**53
_LONGEST_TEXT = 200
_MOST_LISTED = 24
_NUMBER_IN_TEXT = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?:/([1-9]\d*))?")


def real(value: Any) -> float:
    """Parse a finite number, and drop its rounding noise: 0.30000000000000004 becomes 0.3.

    A number is shortened only if it is the same to 12 and to 15 digits. Adding 0.0 turns -0.0 into
    0.0.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"expected a number without quotes, not {value!r}")
    if not -1e300 <= cast(float, value) <= 1e300:
        raise InputError(f"expected a finite number, not {value!r}")
    short = float(f"{value:.12g}")
    return (short if short == float(f"{value:.15g}") else float(value)) + 0.0


def whole(low: int, high: int) -> Callable[[Any], int]:
    """Return a parser for whole numbers from ``low`` to ``high``."""

    def parse(value: Any) -> int:
        if not real(value).is_integer() or not low <= value <= high:
            raise InputError(f"expected a whole number from {low} to {high:,}, not {value!r}")
        return int(value)

    return parse


def fraction(value: Any) -> float:
    if not 0 <= (share := real(value)) < 1:
        raise InputError(f"expected a fraction from 0 to below 1 (5 % is 0.05), not {value!r}")
    return share


def any_label(value: Any) -> str | bool | int | float:
    """Parse a label of an axis without a parser of its own: text, a truth value or a number.

    A whole number becomes an int however it is written, and whatever else is on the axis. So a cell
    keeps its label when floats are later added to an axis of ints.
    """
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        if not (0 < len(text := value.strip()) <= _LONGEST_TEXT and text.isprintable()):
            raise InputError(f"expected 1 to {_LONGEST_TEXT} characters on one line, not {value!r}")
        return text
    if not isinstance(value, int | float):
        raise InputError(f"expected a number, text in quotes, true or false, not {value!r}")
    number = real(value)
    if isinstance(value, int):
        if float(value) != value:
            raise InputError(f"{value} has too many digits to store as a number. Put it in quotes.")
        number = float(value)
    return int(number) if number.is_integer() and abs(number) <= _EXACT_INTEGERS else number


def kind_of_label(label: Any) -> Literal["text", "truth values", "numbers"]:
    """Return the label's kind, as messages name it. All labels of one axis are of one kind."""
    if isinstance(label, str):
        return "text"
    return "truth values" if isinstance(label, bool) else "numbers"


def is_numeric(labels: Sequence[Any]) -> bool:
    return all(kind_of_label(label) == "numbers" for label in labels[:1])


def in_reading_order(labels: Sequence[Any]) -> tuple[Any, ...]:
    """Sort labels in natural order, which compares the numbers inside text by their value.

    >>> in_reading_order(["medkmad(k=10)", "medkmad(k=2)", "medkmad(k=1/3)", "medkmad(k=0.5)"])
    ('medkmad(k=1/3)', 'medkmad(k=0.5)', 'medkmad(k=2)', 'medkmad(k=10)')
    """

    def key(text: str) -> list[tuple[str, float]]:
        *pieces, rest = _NUMBER_IN_TEXT.split(text)
        words, tops, bottoms = pieces[::3], pieces[1::3], pieces[2::3]
        numbers = (float(top) / float(by or 1) for top, by in zip(tops, bottoms, strict=True))
        return [*zip(words, numbers, strict=True), (rest, float("-inf"))]

    return tuple(sorted(labels, key=key if labels and isinstance(labels[0], str) else None))


def spell(label: Any) -> str:
    """Return the label as a user would type it: ``true`` for True, ``2`` for 2.0."""
    if isinstance(label, bool):
        return str(label).lower()
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def labels_in_words(labels: Sequence[Any], most: int = _MOST_LISTED) -> str:
    """List the labels for a message. More than ``most`` are cut to the first ones and the last."""
    if len(labels) <= most:
        return ", ".join(map(spell, labels))
    return f"{labels_in_words(labels[: most - 2])}, …, {spell(labels[-1])} ({len(labels):,} in all)"
