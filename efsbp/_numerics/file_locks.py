"""A test for file locks, without which NFS and Lustre are often mounted."""

import sys
import tempfile
from pathlib import Path


def has_locks(folder: Path) -> bool:
    """Return whether files in ``folder`` can be locked. Raise OSError if it is not writable."""
    with tempfile.TemporaryFile(dir=folder) as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
