"""Reading a cluster file: the batch system, the number of jobs, and dask-jobqueue's options."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.sweep.keys import at_key
from pipeline.sweep.toml_files import read_toml

MAX_JOBS = 10_000
_SHELL_COMMANDS = {"job_script_prologue", "env_extra"}
"""The options that hold shell commands, and so may contain line breaks."""


@dataclass(frozen=True)
class BatchSystem:
    """A batch system, with the name of dask-jobqueue's class for it.

    ``listing`` is a command, if we know one, that prints the ids of the user's queued and running
    jobs.
    """

    cluster_class: str
    listing: tuple[str, ...] = ()


SYSTEMS = {
    "slurm": BatchSystem("SLURMCluster", ("squeue", "--all", "--me", "--noheader", "--format=%A")),
    "pbs": BatchSystem("PBSCluster"),
    "sge": BatchSystem("SGECluster"),
    "lsf": BatchSystem("LSFCluster"),
}


@dataclass(frozen=True)
class ClusterFile:
    path: Path
    system: BatchSystem
    fewest_jobs: int
    most_jobs: int
    options: Mapping[str, Any]


def read_cluster_file(path: Path) -> ClusterFile:
    _, content = read_toml(path)
    options = {key.replace("-", "_"): value for key, value in content.items()}
    with at_key(str(path)):
        name = str(options.pop("system", "")).strip().lower()
        if name not in SYSTEMS:
            raise InputError(f"system: {unknown('batch system', name, SYSTEMS)}")
        fewest, most = _jobs(options.pop("jobs", 1))
        for key in options.keys() - _SHELL_COMMANDS:
            values = options[key] if isinstance(options[key], list) else [options[key]]
            if any(isinstance(value, str) and {*value} & {*"\n\r"} for value in values):
                raise InputError(
                    f"{key}: a line break would add a command to the batch script. Remove it, and "
                    "put any commands in job_script_prologue."
                )
    if find_spec("dask_jobqueue") is None:
        raise InputError("`cluster` needs dask-jobqueue: pip install dask-jobqueue")
    return ClusterFile(path, SYSTEMS[name], fewest, most, options)


def _jobs(given: Any) -> tuple[int, int]:
    """Return the fewest and the most jobs, from a count or a table with ``min`` and ``max``."""
    bounds = {"min": 0} | given if isinstance(given, dict) else {"min": given, "max": given}
    if (
        bounds.keys() != {"min", "max"}
        or any(type(bound) is not int for bound in bounds.values())
        or not 0 <= bounds["min"] <= bounds["max"] <= MAX_JOBS
        or bounds["max"] == 0
    ):
        raise InputError(
            f"jobs: expected a count from 1 to {MAX_JOBS:,}, or {{ min = 1, max = 20 }}, "
            f"not {given!r}"
        )
    return bounds["min"], bounds["max"]
