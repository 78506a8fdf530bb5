"""Find a sweep file, and read its TOML whatever byte order mark and line ends it has."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.fit.reading.encoding import marked_encoding

_MAX_BYTES = 20_000_000
_PACKAGE = Path(__file__).parent.parent


def bundled_sweeps() -> dict[str, Path]:
    """Return the sweeps that can be run by name: those in the wheel, or in a checkout's sweeps/."""
    installed = _PACKAGE / "bundled"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "sweeps"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_sweep(given: str | os.PathLike[str]) -> Path:
    """Return the file at this path, else the bundled sweep of this name, else the path + .toml."""
    name, bundled = os.fspath(given), bundled_sweeps()
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if name.lower() in bundled:
        return bundled[name.lower()]
    if os.path.isfile(f"{path}.toml"):
        return Path(f"{path}.toml")
    raise InputError(f"there is no file {name}, and {unknown('bundled sweep', name, bundled)}")


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """Return the file's text, with Unix line ends, and its parsed content."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES:,} bytes long. Is it the right file?")
    text = re.sub(r"\r+\n|\r", "\n", _decode(data, path)).lstrip("\ufeff").removesuffix("\x1a")
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_about_line(text, error)}") from None


def _decode(data: bytes, path: Path) -> str:
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} of {path} is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None


def _about_line(text: str, error: Exception) -> str:
    """Quote the line with the syntax error, and point out any typographic quote, space or dash."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    alike = re.search("[“”„‘’\u00a0\u202f\u200b−–]", line)
    hint = f"\nRetype {alike[0]!r} as a plain quote, space or minus sign." if alike else ""
    return f"\n    {line.strip()[:200]}{hint}"
