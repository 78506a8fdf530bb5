"""Whether a folder's file system has locks. NFS and Lustre are often mounted without."""

import sys
import tempfile
from pathlib import Path


def has_locks(folder: Path) -> bool:
    """Raises OSError if the folder cannot be written."""
    with tempfile.TemporaryFile(dir=folder) as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
