"""The ways in which a request can have no answer, or a doubtful one."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is fit to show as it is."""


class NotApplicableError(InputError):
    """The quantity is not defined here: there is no such formula, or ξ is outside the model."""


class LocationWarning(UserWarning):
    """A model with the known location 0 was fitted to data that may lie elsewhere."""


def unknown(kind: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one suggested."""
    names = list(known)
    close = get_close_matches(given.lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"unknown {kind} {given!r}.{hint} Choose from: {', '.join(names) or 'none'}.")
