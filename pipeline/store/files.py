"""Writing files so that a kill, an interrupt or a full disk leaves the old content or the new."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from efsbp.errors import InputError

Result = TypeVar("Result")

_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)
"""The seconds to wait before each retry."""


def retry_on_permission_error(
    action: Callable[..., Result], *arguments: Any, **options: Any
) -> Result:
    """Call ``action`` with these arguments, and retry for a few seconds on a PermissionError.

    Windows refuses to rename or delete a file while a reader or a virus scanner has it open.
    """
    for pause in _PAUSES:
        try:
            return action(*arguments, **options)
        except PermissionError:
            time.sleep(pause)
    return action(*arguments, **options)


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file's content in one step. Do nothing if it has this content already."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(content)
        retry_on_permission_error(partial.replace, path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Turn an OSError, such as that of a full disk, into an InputError with advice."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror or error}. Nothing stored is lost. "
            "Free some space or mend the permissions and run again, or choose another `out`."
        ) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Delay Ctrl-C and SIGTERM until the block ends.

    An interrupt inside the block would leave the threads of zarr or Dask running.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
