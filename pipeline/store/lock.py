"""One writer at a time.

The system's file lock ends with its process. Beside it lies a note that names the holder. Where
the file system has no locks, that note is the lock, and a killed run leaves it behind.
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
                about = {"host": socket.gethostname(), "pid": os.getpid(), "since": since}
                json.dump(about | {"locked": locked}, file)
        yield


def _holder(note: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        found = json.loads(note.read_bytes())
        return {key: found[key] for key in ("host", "pid", "since", "locked")}
    return {}


def _has_ended(holder: dict[str, Any], locked: bool) -> bool:
    if locked and holder.get("locked", True):
        return True
    # On Windows, every signal would end the process.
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
