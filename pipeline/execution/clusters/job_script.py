"""Mending the batch scripts that dask-jobqueue writes.

It pastes values into a script as they are, asks SGE for neither cores nor memory, and hands LSF a
wall time with seconds, which LSF refuses.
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


def script_options(system: str, option: Callable[..., Any]) -> dict[str, Any]:
    """Return the options to overrule. ``option`` gives the file's value, or else the site's."""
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
    escaped = re.sub(rf'({_VARIABLE})|[$`"\\]', lambda found: found[1] or f"\\{found[0]}", path)
    return f'~/"{escaped[2:]}"' if path.startswith("~/") else f'"{escaped}"'


def with_quoted_logs(header: str, log_directory: str | None) -> str:
    """Quote the paths in the directives that name a job's log files."""
    if not log_directory or _PLAIN_PATH.fullmatch(log_directory):
        return header
    directive = rf"^(#\S+ -[eo] )({re.escape(log_directory)}.*)$"
    return re.sub(directive, lambda found: found[1] + shlex.quote(found[2]), header, flags=re.M)


def _hours_and_minutes(walltime: str) -> str:
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", walltime)):
        return walltime
    days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
    hours, minutes = divmod((24 * days + hours) * 60 + minutes + ceil(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"


def _sge_directives(option: Callable[..., Any]) -> list[str]:
    """Add requests for the cores and the memory, unless the user or the site has made them."""
    directives = list(option("job_extra_directives", "job_extra") or [])
    requested = " ".join([*directives, str(option("resource_spec") or "")])
    cores, memory = option("cores") or 1, option("memory")
    if cores > 1 and not re.search(r"(?<!\S)-pe\b", requested):
        directives.append(f"-pe smp {cores}")
    if memory and not re.search(r"(mem\w*|h_rss|h_data|virtual_free)=", requested):
        directives.append(f"-l mem_free={ceil(parse_bytes(memory) / cores / 2**20)}M")  # per core
    return directives
