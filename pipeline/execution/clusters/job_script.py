"""Correcting the batch scripts that dask-jobqueue writes.

Dask-jobqueue pastes values into a script without quoting them, asks SGE for neither cores nor
memory, and gives LSF a wall time with seconds, which LSF refuses.
"""

import os
import re
import shlex
import sys
from collections.abc import Callable
from math import ceil
from typing import Any

from dask.utils import parse_bytes

_VARIABLE = r"\$(?:[A-Za-z_]\w*|\{[^{}`\"]*\})"
_PLAIN_PATH = re.compile(rf"(?:[\w@%+=:,./~-]|{_VARIABLE})*|'[^']*'|\"[^\"]*\"")
"""Matches a path that needs no quotes, or has them already."""


def script_options(system: str, option: Callable[..., Any]) -> dict[str, Any]:
    """Return the options to override. ``option`` looks one up in the file, or else the site's."""
    # `python` may also be a whole command, such as one that starts a container.
    python = str(option("python") or sys.executable)
    options = {"python": shlex.quote(python) if os.path.exists(python) else python}
    if folder := option("local_directory"):
        options["local_directory"] = quoted_path(str(folder))
    if system == "lsf" and (walltime := option("walltime")):
        options["walltime"] = _hours_and_minutes(str(walltime))
    if system == "sge":
        return options | {"job_extra_directives": _sge_directives(option)}
    return options


def quoted_path(path: str) -> str:
    """Quote a path for the shell. Variables such as $TMPDIR are still expanded, on the node."""
    if _PLAIN_PATH.fullmatch(path):
        return path
    escaped = re.sub(rf'({_VARIABLE})|[$`"\\]', lambda match: match[1] or f"\\{match[0]}", path)
    return f'~/"{escaped[2:]}"' if path.startswith("~/") else f'"{escaped}"'


def with_quoted_logs(header: str, log_directory: str | None) -> str:
    """Quote the paths in the directives that name a job's log files."""
    if not log_directory or _PLAIN_PATH.fullmatch(log_directory):
        return header
    directive = rf"^(#\S+ -[eo] )({re.escape(log_directory)}.*)$"
    return re.sub(directive, lambda match: match[1] + shlex.quote(match[2]), header, flags=re.M)


def _hours_and_minutes(walltime: str) -> str:
    """Convert [D-]HH:MM:SS to HH:MM, rounding up. Return any other form unchanged."""
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", walltime)):
        return walltime
    days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
    hours, minutes = divmod((24 * days + hours) * 60 + minutes + ceil(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"


def _sge_directives(option: Callable[..., Any]) -> list[str]:
    """Return the directives, with requests for cores and memory unless they are made already.

    The user's file or the site's settings may have made them.
    """
    directives = list(option("job_extra_directives", "job_extra") or [])
    requested = " ".join([*directives, str(option("resource_spec") or "")])
    cores, memory = option("cores") or 1, option("memory")
    if cores > 1 and not re.search(r"(?<!\S)-pe\b", requested):
        directives.append(f"-pe smp {cores}")
    if memory and not re.search(r"(mem\w*|h_rss|h_data|virtual_free)=", requested):
        directives.append(f"-l mem_free={ceil(parse_bytes(memory) / cores / 2**20)}M")  # per core
    return directives
