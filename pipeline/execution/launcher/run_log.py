"""The store's record of each run that computed cells: its time, libraries and unwatched files.

An *unwatched* file is one that a user's code read but that the cube does not list under ``inputs``.
No fingerprint covers it, so the user is warned that a change would go unnoticed.
"""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pipeline.execution.protocol import Reply
from pipeline.identity.inputs import watched_files
from pipeline.identity.libraries import versions
from pipeline.progress import first_few, say
from pipeline.store.folder import Folder
from pipeline.sweep.description import Cube

_MOST_FILES = 20
"""The most unwatched files that are recorded for one cube."""


def past_runs(folder: Folder) -> list[dict[str, Any]]:
    attrs = folder.attributes() or {}
    if "runs" in attrs:
        return list(attrs["runs"])
    # The first release kept only the launcher's versions, and only those of the last run.
    return [{"launcher": attrs["versions"]}] if "versions" in attrs else []


def _last_unwatched(runs: list[dict[str, Any]], cube: str) -> list[str]:
    """Return the cube's unwatched files, from the last run that computed any of its cells."""
    last: dict[str, Any] = next((run for run in runs[::-1] if cube in run.get("cubes", ())), {})
    return list(last.get("unwatched", {}).get(cube, ()))


class RunLog:
    """The record of the present run.

    The cubes in ``partly_kept`` keep some cells of earlier runs, so they also keep those runs'
    unwatched files.
    """

    def __init__(self, folder: Folder, partly_kept: Iterable[str]) -> None:
        self._folder, self._past = folder, past_runs(folder)
        self._earlier = {cube: _last_unwatched(self._past, cube) for cube in partly_kept}
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._workers: list[dict[str, str]] = []
        self._unwatched: dict[str, list[str]] = {}
        self._changed = False

    def note(self, cube: str, reply: Reply) -> None:
        """Note a reply's unwatched files and its worker's library versions."""
        self._changed |= cube not in self._unwatched
        files = self._unwatched.setdefault(cube, self._earlier.get(cube, []))
        unknown = [file for file in reply.unwatched if file not in files]
        if new := unknown[: _MOST_FILES - len(files)]:
            files += new
            self._changed = True
        if reply.versions and reply.versions not in self._workers:
            self._workers.append(reply.versions)
            self._changed = True
            _warn_of_versions(reply.versions)

    def save(self) -> None:
        if self._changed:
            run = {
                "started": self._started,
                "cubes": list(self._unwatched),
                "launcher": versions(),
                "workers": self._workers,
                "unwatched": {cube: files for cube, files in self._unwatched.items() if files},
            }
            self._folder.publish(versions=versions(), runs=[*self._past, run])
            self._changed = False


def _warn_of_versions(theirs: dict[str, str]) -> None:
    ours = versions()
    differing = [name for name in ours if name in theirs and theirs[name] != ours[name]]
    if other := [f"{name} {theirs[name]} (here {ours[name]})" for name in differing]:
        say(
            f"Warning: some workers have {', '.join(other)}. Their values may differ from those "
            "computed elsewhere; the store records their versions."
        )


def warn_of_unwatched(folder: Folder, cubes: Iterable[Cube]) -> None:
    """Warn of files that cells read but ``inputs`` omits, even if this run computed nothing."""
    runs, out = past_runs(folder), os.path.realpath(folder.path)
    for cube in cubes:
        if not (read := _last_unwatched(runs, cube.name)):
            continue
        watched, store = watched_files(cube.inputs, out), Path(out, folder.store.name)
        if in_store := [path for path in read if Path(path).is_relative_to(store)]:
            say(
                f"Warning: the cells of {cube.name} open this sweep's own store, so they may find "
                "it unfinished, and a change there would go unnoticed. Name the cubes that they "
                "use in the cube's list `needs = [...]`, and take each as an argument."
            )
        others = [path for path in read if path not in in_store]
        files = [path for path in others if not (watched_files([path], out) or {path}) <= watched]
        if files:
            say(
                f"Warning: the cells of {cube.name} read {first_few(files)}, and a change there "
                "would go unnoticed. Add each to the cube's list `inputs = [...]`."
            )
