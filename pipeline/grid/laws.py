"""Parse the labels of the laws (distributions) that samples and outliers are drawn from.

Parsing only checks the spelling. It imports neither SciPy nor the user's code.
"""

from math import floor
from typing import Any

from efsbp._core.estimator import Estimator
from efsbp._registry.labels import method_name, parse_estimator
from efsbp.errors import InputError, unknown
from pipeline.grid.values import real

OUTLIER_LAWS = ("far-right", "near-zero", "point", "scaled")
_SCIPY = "scipy.stats:"


def as_call(label: str) -> Estimator:
    """Parse a law's label into the function to call and its keywords.

    A law is spelt like a user's estimator, ``module:function(key=value)``, so the same parser and
    class serve. Without a module, the function is one of ``scipy.stats``.
    """
    return parse_estimator(label if ":" in method_name(label) else _SCIPY + label)


def data_label(given: Any) -> str:
    """Return the canonical label of a SciPy distribution or of ``module:function``.

    >>> data_label("burr12(d = 2.0, c = 1/2)")
    'burr12(c=0.5,d=2)'
    """
    try:
        if isinstance(given, str):
            return as_call(given.replace("scipy.stats.", "")).label.removeprefix(_SCIPY)
        detail = ""
    except InputError as error:
        detail = "" if "the estimator" in str(error) else f" ({str(error).replace(_SCIPY, '')})"
    raise InputError(
        f"cannot read the law {given!r}{detail}. Write a distribution of scipy.stats with its "
        "keywords, like 't(df=4)', or your own like 'mine:mixture(share=0.1)'."
    )


def function_label(given: Any) -> str:
    """Return the canonical label of ``module:function``, which may have options like a law's."""
    try:
        if isinstance(given, str) and ":" in method_name(given):
            return as_call(given).label
        detail = ""
    except InputError as error:
        detail = "" if "the estimator" in str(error) else f" ({error})"
    raise InputError(
        f"cannot read the function {given!r}{detail}. Name it as 'module:function', without '.py' "
        "or a folder. It may have options, like 'mine:trimmed(share=0.1)'."
    )


def outlier_label(given: Any) -> str:
    """Return the canonical label of a built-in law of outliers or of ``module:function``."""
    name = str(given).strip()
    if ":" in name:
        return data_label(name)
    if name.lower() not in OUTLIER_LAWS:
        raise unknown("law", name, [*OUTLIER_LAWS, "module:function"])
    return name.lower()


def top_share(given: Any) -> float:
    """Parse a number strictly between 0 and 1, such as the share ``top`` or a quantile's level."""
    if not 0 < (share := real(given)) < 1:
        raise InputError(f"expected a share between 0 and 1 (10 % is 0.1), not {given!r}")
    return share


def positive(given: Any) -> float:
    if not (size := real(given)) > 0:
        raise InputError(f"expected a number above 0, not {given!r}")
    return size


def excesses(top: float, n: int) -> int:
    """Return ⌊top·n⌋. It rounds first, since 0.29 * 100 is just below 29 in floating point."""
    return floor(round(top * n, 9))
