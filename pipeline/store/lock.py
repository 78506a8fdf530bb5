"""The lock that lets only one process write to a folder.

It is the operating system's file lock, which is released when its process ends. Beside it is a
*note*: a file that names the holder. If the file system has no locks, the note itself serves as the
lock, and a killed run leaves it behind.
"""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from efsbp._numerics.file_locks import has_locks
from efsbp.errors import InputError
from pipeline.store.files import writing_to


@contextmanager
def sole_writer(private: Path) -> Iterator[None]:
    """Hold the lock in the folder ``private``. Raise an InputError if another run holds it."""
    lock, note = private / "lock", private / "holder"
    with ExitStack() as stack:
        with writing_to(private.parent):
            private.mkdir(parents=True, exist_ok=True)
            try:
                if locked := has_locks(private):
                    stack.enter_context(FileLock(lock, timeout=0))
            except Timeout:
                raise _refusal(lock, _holder(note)) from None
            except (OSError, NotImplementedError):
                locked = False
            if _has_ended(_holder(note), locked):
                note.unlink(missing_ok=True)
            try:
                file = note.open("x")
            except FileExistsError:
                raise _refusal(note, _holder(note)) from None
            stack.callback(note.unlink, missing_ok=True)
            with file:
                since = f"{datetime.now():%Y-%m-%d %H:%M}"
                holder = {"host": socket.gethostname(), "pid": os.getpid(), "since": since}
                json.dump(holder | {"locked": locked}, file)
        yield


def _holder(note: Path) -> dict[str, Any]:
    """Return what the note says about its writer, or nothing if it is missing or unreadable."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        content = json.loads(note.read_bytes())
        return {key: content[key] for key in ("host", "pid", "since", "locked")}
    return {}


def _has_ended(holder: dict[str, Any], locked: bool) -> bool:
    """Return whether the note's writer is known to have ended.

    That is so if we hold the file lock (``locked``) and the writer used that lock too, or if the
    writer ran on this machine and its process is gone.
    """
    if locked and holder.get("locked", True):
        return True
    # Signal 0 only tests whether a process exists, but on Windows it would end the process.
    if os.name == "posix" and holder.get("host") == socket.gethostname():
        try:
            os.kill(holder["pid"], 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def _refusal(file: Path, holder: dict[str, Any]) -> InputError:
    who = " (process {pid} on {host}, since {since})".format_map(holder) if holder else ""
    return InputError(
        f"another run{who} is writing to {file.parent.parent}. Wait for it to end, or choose "
        f"another `out`. If that run is dead, delete the file {file} and run again."
    )
