"""What is known about a cell. The codes are part of the store's format."""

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
"""The low bits of a fingerprint stand for the code, and the others for the settings."""
SETTINGS_MASK = np.uint64(2**64 - 2**CODE_BITS)
"""A forced run first clears the code's bits, so that no later run trusts the old results."""

RERUN_FAILED = "[the rerun failed] "
"""In the message of a stale cell, what follows this is the error of the run that was to replace
it. What comes before is the cell's own message."""


NOTE = "[note] "
"""This begins the message of a cell that is ok, such as one in which a few fits raised an error."""


def is_applicable(message: str) -> bool:
    """Whether a stale cell with this message was ok, rather than not applicable."""
    return not message.partition(RERUN_FAILED)[0] or message.startswith(NOTE)


def has_result(status: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Whether each cell holds what the code of its fingerprint gave, be it stale or not."""
    return (status != Status.NOT_RUN.value) & (status != Status.FAILED.value)
