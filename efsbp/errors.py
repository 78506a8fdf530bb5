"""The errors and warnings that efsbp raises."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and can be shown to a user."""


class NotApplicableError(InputError):
    """The quantity is not defined here: there is no such formula, or ξ is outside the model."""


class UserFunctionError(InputError):
    """A user's own estimator raised an exception, or did not return what is needed."""


class LocationWarning(UserWarning):
    """A model with the known location 0 was fitted to data that may lie elsewhere."""


class MissingCodeWarning(UserWarning):
    """A value that is taken as data looks like a code for a missing one."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the caller's line: the nearest frame outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("efsbp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, given: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not in ``known``. It suggests the closest match."""
    names = list(known)
    close = get_close_matches(given.lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {kind} {given!r}.{hint} Choose from: {', '.join(names) or 'none'}.")
