"""The store's record of each run that computed: when, with which libraries, and reading what."""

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


def past_runs(folder: Folder) -> list[dict[str, Any]]:
    about = folder.attributes() or {}
    if "runs" in about:
        return list(about["runs"])
    # The first release kept only the launcher's versions, and only those of the last run.
    return [{"launcher": about["versions"]}] if "versions" in about else []


def _last_unwatched(runs: list[dict[str, Any]], cube: str) -> list[str]:
    last: dict[str, Any] = next((it for it in runs[::-1] if cube in it.get("cubes", ())), {})
    return list(last.get("unwatched", {}).get(cube, ()))


class RunLog:
    """The cubes in ``partly_kept`` keep some earlier cells, and with them what those have read."""

    def __init__(self, folder: Folder, partly_kept: Iterable[str]) -> None:
        self._folder, self._past = folder, past_runs(folder)
        self._earlier = {cube: _last_unwatched(self._past, cube) for cube in partly_kept}
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._workers: list[dict[str, str]] = []
        self._unwatched: dict[str, list[str]] = {}
        self._changed = False

    def note(self, cube: str, reply: Reply) -> None:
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
    differing = [it for it in ours if it in theirs and theirs[it] != ours[it]]
    if other := [f"{it} {theirs[it]} (here {ours[it]})" for it in differing]:
        say(
            f"Warning: some workers have {', '.join(other)}. Their values may differ from those "
            "computed elsewhere; the store records their versions."
        )


def warn_of_unwatched(folder: Folder, cubes: Iterable[Cube]) -> None:
    """Name files that were read but are no ``inputs``, even in a run that computes nothing."""
    runs, out = past_runs(folder), os.path.realpath(folder.path)
    for cube in cubes:
        if not (read := _last_unwatched(runs, cube.name)):
            continue
        watched = watched_files(cube.inputs, out)
        if own := [it for it in read if Path(it).is_relative_to(Path(out, folder.store.name))]:
            say(
                f"Warning: the cells of {cube.name} open this sweep's own store, so they may find "
                "it unfinished, and a change there would go unnoticed. Name the cubes that they "
                "use in the cube's list `needs = [...]`, and take each as an argument."
            )
        if files := [
            it for it in read if it not in own and not (watched_files([it], out) or {it}) <= watched
        ]:
            say(
                f"Warning: the cells of {cube.name} read {first_few(files)}, and a change there would "
                "go unnoticed. Add each to the cube's list `inputs = [...]`."
            )
