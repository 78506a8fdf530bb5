"""An output folder: the store, and beside it the writer's private folder ``.efsbp``.

A cube grows by a *swap*. The larger cube is built in ``new/`` within the private folder, the
present cube is moved to ``old/``, and the new one is moved into the store. Between these two
renames the cube exists only in ``old/``. Readers look for it there, and after a kill the next run
moves it back.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from efsbp.errors import InputError
from pipeline.store.arrays import Structure
from pipeline.store.backup import Backup
from pipeline.store.building import build_cube
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.cube import StoredCube
from pipeline.store.files import retry_on_permission_error, write_atomically, writing_to
from pipeline.store.layout import Axes, Indices, cells_in
from pipeline.store.lock import sole_writer
from pipeline.store.status import BOOKKEEPING, Status
from pipeline.store.survey import Damage
from pipeline.store.urls import is_url, without_secrets
from pipeline.studies.definition import Variable

FORMAT_VERSION = 2
"""Version 2 adds variables with inner dimensions.

A store stays at version 1, which older releases can read, until it gets such a variable.
"""


class Folder:
    def __init__(self, out: str | os.PathLike[str]) -> None:
        if is_url(out):
            raise InputError(
                f"{without_secrets(out)} looks like a URL, and a run writes only to a local or "
                "mounted folder. Run into such a folder and copy it there with another tool: the "
                "copy can be read by its URL. If this is a folder's name, give its full path."
            )
        self.path = Path(os.path.expanduser(out))
        self.store = self.path / "store.zarr"
        self.private = self.path / ".efsbp"
        self._new, self._old = self.private / "new", self.private / "old"

    def attributes(self) -> dict[str, Any] | None:
        """Return the attributes of the store's root, or None if there is no store yet."""
        root = self.store / "zarr.json"
        try:
            attributes = json.loads(root.read_bytes())["attributes"]
            version = attributes.get("format_version")
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"cannot read {root}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{root} is damaged. If efsbp wrote this store, delete that one file and run the "
                "sweep again: no cell is lost."
            ) from None
        require_known_format(version, self.store)
        return attributes

    def require_store(self) -> dict[str, Any]:
        """Return the attributes of the store's root. Raise an error if there is no store."""
        if (attributes := self.attributes()) is None:
            raise InputError(
                f"{self.path} holds no results. Give the folder that holds store.zarr, "
                "such as results/NAME, or make it with `efsbp run`."
            )
        return attributes

    def require_usable(self) -> None:
        """Refuse a folder in which a run could overwrite somebody else's files."""
        if self.attributes() is not None or os.path.isdir(self.private):
            return
        with writing_to(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.path} is a file. Give `out` a new or empty folder.")
            others = sorted(p.name for p in self.path.glob("*") if not p.name.startswith("."))
        if others:
            raise InputError(
                f"{self.path} holds something other than a sweep's results, such as {others[0]}. "
                "Give `out` a new or empty folder."
            )

    def checkpoints(self, name: str) -> Checkpoints:
        return Checkpoints(self.private / "blocks" / name)

    def backup(self, cube: StoredCube, cells: Indices) -> Backup:
        """Back up the files that writing these cells replaces.

        If a kill leaves the backup behind, the next run deletes it.
        """
        return Backup(cube, cells, self._new / f"{cube.path.name}.backup")

    def cube_names(self) -> list[str]:
        files = [*self.store.glob("*/status/zarr.json"), *self._old.glob("*/status/zarr.json")]
        return sorted({path.parent.parent.name for path in files})

    def locate(self, name: str) -> Path | None:
        """Return the cube's folder, which is in ``old/`` during a swap, or None if it has none."""
        # Look in the store twice, since a swap may finish between the first two checks.
        places = (self.store / name, self._old / name, self.store / name)
        return next((path for path in places if path.is_dir()), None)

    def cube(self, name: str) -> StoredCube | None:
        return StoredCube(path) if (path := self.locate(name)) else None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Take the writer's lock, and clean up whatever a killed run has left."""
        with sole_writer(self.private):
            with writing_to(self.path):
                self._recover()
            yield

    def _recover(self) -> None:
        """Move back any cube that a swap left in ``old/``, and delete temporary files."""
        for old in self._old.glob("*"):
            if not (self.store / old.name).exists():
                retry_on_permission_error(old.rename, self.store / old.name)
        for folder in (self._new, self._old):
            if folder.exists():
                retry_on_permission_error(shutil.rmtree, folder)
        for partial in self.store.rglob("*.partial"):
            partial.unlink()

    def publish(self, **changes: Any) -> None:
        """Update the root's attributes, and rewrite the consolidated metadata that xarray reads.

        Unlike zarr's own function for consolidating, this writes nothing if nothing has changed.
        Nor does it fail on a stray file, or on damage to a cube that the sweep does not use.
        """
        nodes: dict[str, Any] = {}
        for group in sorted(self.store.glob("*/zarr.json")):
            paths = [group, *sorted(group.parent.glob("*/zarr.json"))]
            with suppress(ValueError):
                nodes |= {
                    path.parent.relative_to(self.store).as_posix(): json.loads(path.read_bytes())
                    for path in paths
                }
        attributes = {"format_version": 1, **(self.attributes() or {}), **changes}
        if any(_has_arrays(key, nodes) for key in nodes):
            attributes["format_version"] = FORMAT_VERSION
        consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
        document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        document["consolidated_metadata"] = consolidated
        write_atomically(self.store / "zarr.json", json.dumps(document).encode())

    def rebuild(
        self,
        name: str,
        axes: Axes,
        variables: Sequence[Variable],
        structure: Structure,
        attributes: Mapping[str, Any],
        keep: StoredCube | None,
    ) -> StoredCube:
        """Build a cube with these axes and variables and the cells of ``keep``, and swap it in."""
        place, new, old = self.store / name, self._new / name, self._old / name
        try:
            build_cube(new, axes, variables, structure, attributes, keep)
        except OSError:
            shutil.rmtree(new, ignore_errors=True)
            raise
        if structure.arrays:  # An older release must refuse the store before it meets this cube.
            self.publish(format_version=FORMAT_VERSION)
        if place.exists():
            self._old.mkdir(exist_ok=True)
            retry_on_permission_error(place.rename, old)
        retry_on_permission_error(new.rename, place)
        self.publish()
        if old.exists():
            # Move it out of old/ before deleting it, so that a cube in old/ is always complete.
            retry_on_permission_error(old.rename, new)
            retry_on_permission_error(shutil.rmtree, new)
        return StoredCube(place)

    def set_aside(self, cube: StoredCube, damaged: Sequence[Damage]) -> Path:
        """Move these chunks' files into a new folder under ``damaged/``, and return that folder.

        The cells of the chunks then count as not run.
        """
        (self.path / "damaged").mkdir(exist_ok=True)
        target = Path(tempfile.mkdtemp(prefix=f"{cube.path.name}-", dir=self.path / "damaged"))
        numbers = [name for name in cube.names if name not in cube.structure.arrays]
        for region, array in damaged:
            if array:
                cube.flag(cells_in(region, cube.shape).ravel(), Status.NOT_RUN)
            for name in [array] if array else [*BOOKKEEPING, *numbers]:
                if (file := cube.chunk_file(name, region)).exists():
                    retry_on_permission_error(file.rename, target / f"{name}.{file.name}")
        return target


def require_known_format(version: Any, store: str | Path) -> None:
    if not isinstance(version, int):
        raise InputError(f"{store} was not written by efsbp. Choose another folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {version}, and this efsbp knows versions up to "
            f"{FORMAT_VERSION}. Upgrade efsbp, or choose another folder."
        )


def _has_arrays(key: str, nodes: Mapping[str, Any]) -> bool:
    """Return whether this array has inner dimensions, that is, more than its cube's status."""
    status = nodes.get(f"{key.partition('/')[0]}/status", {})
    names = nodes[key].get("dimension_names", [])
    return "shape" in status and len(names) > len(status["shape"])
