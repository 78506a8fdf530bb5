"""A cell's status, and the conventions for its fingerprint and message.

The codes are part of the store's format: see docs/reference/store.md, "A cube".
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    NOT_RUN = 0
    OK = 1
    NOT_APPLICABLE = 2
    FAILED = 3
    STALE = 4


FLAGS = {
    "flag_values": [status.value for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
"""The attributes that name these codes, by the CF conventions."""

BOOKKEEPING = ("status", "fingerprint", "message")
"""The arrays that every cube has beside its variables."""


CODE_BITS = 32
"""This many low bits of a fingerprint are a hash of the code. The rest hash the settings."""
SETTINGS_MASK = np.uint64(2**64 - 2**CODE_BITS)
"""Selects the settings' bits of a fingerprint.

A forced run first zeroes the other bits, so that no later run trusts the old results.
"""

RERUN_FAILED = "[the rerun failed] "
"""In a stale cell's message, this separates the original message from a failed rerun's error."""


NOTE = "[note] "
"""The prefix of an ok cell's message, which may say that a few of its fits raised an error."""


def is_applicable(message: str) -> bool:
    """Return whether a stale cell with this message used to be ok, rather than not applicable."""
    return not message.partition(RERUN_FAILED)[0] or message.startswith(NOTE)


def has_result(status: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Return a mask of the cells that have a result: the ok, not applicable and stale ones."""
    return (status != Status.NOT_RUN.value) & (status != Status.FAILED.value)
