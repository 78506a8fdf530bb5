"""Errors that name the key at fault."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from efsbp.errors import InputError, unknown


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put the place of a mistake before its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def require_known(keys: Collection[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise unknown("key", key, known)
