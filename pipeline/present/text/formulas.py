"""The key ``math``, which lets ``$...$`` through in a sweep's own titles and names.

Titles and names are joined with labels of data long before they are written out, and a dollar sign
in a label must stay text. So the formulas are *marked* first: their dollar signs and spaces are
replaced by two characters that no text file can hold. Each format then calls ``converted``.
"""

import re
from collections.abc import Callable

from pipeline.sweep.description import DisplayNames

# Lone surrogates, for the dollar sign and for a space at which no line is wrapped.
MARKS = MARK, _SPACE = chr(0xD800), chr(0xD801)
_FORMULA_OR_ESCAPE = re.compile(r"\\\$|\$((?:\\.|[^$\\])+)\$")


def marked(text: str, math: bool) -> str:
    r"""Return the text with its formulas marked and ``\$`` as a dollar sign, if ``math`` is set."""

    def mark(match: re.Match[str]) -> str:
        return MARK + re.sub(r"\s", _SPACE, match[1]) + MARK if match[1] else "$"

    return _FORMULA_OR_ESCAPE.sub(mark, text) if math else text


def marked_names(names: DisplayNames, math: bool) -> DisplayNames:
    """Return the display names with their formulas marked, if ``math`` is set."""
    return {
        dimension: {label: marked(name, math) for label, name in given.items()}
        for dimension, given in names.items()
    }


def converted(
    text: str, words: Callable[[str], str] = str, formula: Callable[[str], str] = str
) -> str:
    """Return marked text with ``$...$`` again. The functions escape the two kinds of part."""
    return "".join(
        f"${formula(part.replace(_SPACE, ' '))}$" if i % 2 else words(part)
        for i, part in enumerate(text.split(MARK))
    )
