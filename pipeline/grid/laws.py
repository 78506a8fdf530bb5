"""The labels of the laws that samples and outliers come from. Reading one loads no law."""

from math import floor
from typing import Any

from efsbp._core.estimator import Estimator
from efsbp._registry.labels import method_name, parse_estimator
from efsbp.errors import InputError, unknown
from pipeline.grid.values import real

OUTLIER_LAWS = ("far-right", "near-zero", "point", "scaled")
_SCIPY = "scipy.stats:"


def as_call(label: str) -> Estimator:
    """The module, function and keywords of a law, which is spelt like a user's estimator."""
    return parse_estimator(label if ":" in method_name(label) else _SCIPY + label)


def data_label(given: Any) -> str:
    """A SciPy distribution or ``module:function``, with its keywords in one spelling.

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


def outlier_label(given: Any) -> str:
    name = str(given).strip()
    if ":" in name:
        return data_label(name)
    if name.lower() not in OUTLIER_LAWS:
        raise unknown("law", name, [*OUTLIER_LAWS, "module:function"])
    return name.lower()


def top_share(given: Any) -> float:
    if not 0 < (share := real(given)) < 1:
        raise InputError(f"expected a share between 0 and 1 (10 % is 0.1), not {given!r}")
    return share


def positive(given: Any) -> float:
    if not (size := real(given)) > 0:
        raise InputError(f"expected a number above 0, not {given!r}")
    return size


def excesses(top: float, n: int) -> int:
    """⌊top·n⌋, as the decimals mean it: 0.29 of 100 is 29."""
    return floor(round(top * n, 9))
