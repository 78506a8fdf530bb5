"""The ways in which a request can have no answer, or a doubtful one."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is fit to show as it is."""


class NotApplicableError(InputError):
    """The quantity is not defined here: there is no such formula, or ξ is outside the model."""


class UserFunctionError(InputError):
    """A user's own estimator raised an exception, or did not return what is needed."""


class LocationWarning(UserWarning):
    """A model with the known location 0 was fitted to data that may lie elsewhere."""


class MissingCodeWarning(UserWarning):
    """A value that is taken as data looks like a code for a missing one."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package, however deep inside it the cause lies."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("efsbp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one suggested."""
    names = list(known)
    close = get_close_matches(given.lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {kind} {given!r}.{hint} Choose from: {', '.join(names) or 'none'}.")
