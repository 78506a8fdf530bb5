"""Writing files so that a kill or a full disk leaves either the old content or the new."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from efsbp.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Give the file this content, unless it has it already."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Turn a refusal of the file system into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror or error}. Nothing stored is lost. "
            "Free some space or mend the permissions and run again, or choose another --out."
        ) from None
