"""Making tables, figures and the report, each only when what it depends on has changed."""

import hashlib
import json
from collections.abc import Mapping
from importlib import import_module

from pipeline.identity.fingerprints import code_digests, digest
from pipeline.identity.sources import Sources
from pipeline.present.outputs import OutputFiles
from pipeline.store.files import write_atomically, writing_to
from pipeline.store.folder import Folder
from pipeline.sweep.description import Sweep


class Ledger:
    """What each output was last made from. ``cubes`` has a digest of the cells asked of each."""

    def __init__(
        self, folder: Folder, sweep: Sweep, sources: Sources, cubes: Mapping[str, str | None]
    ) -> None:
        self._folder, self._sweep, self._sources, self._cubes = folder, sweep, sources, cubes
        self._path = folder.private / "outputs.json"
        try:
            self._made = dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._made = {}

    def why_due(self, output: OutputFiles) -> str | None:
        made = self._made.get(output.files[0])
        if not isinstance(made, dict):
            return "new"
        if not all((self._folder.path / file).is_file() for file in output.files):
            return "file gone"
        changed = [key for key, now in self._ingredients(output).items() if made.get(key) != now]
        return f"{changed[0]} changed" if changed else None

    def make(self, output: OutputFiles) -> None:
        files = import_module(output.module).render(output, self._sweep, self._folder.path)
        with writing_to(self._folder.path):
            # The old entry goes first, so that a run killed between two files makes them again.
            if self._made.pop(output.files[0], None):
                self._save()
            for name, content in files.items():
                write_atomically(self._folder.path / name, content)
            self._made[output.files[0]] = self._ingredients(output)
            self._save()

    def _save(self) -> None:
        write_atomically(self._path, json.dumps(self._made, indent=1).encode())

    def _ingredients(self, output: OutputFiles) -> dict[str, str]:
        code = code_digests(self._sources.closure([output.module]).values())
        resources = [hashlib.sha256(path.read_bytes()).hexdigest() for path in output.resources]
        return {
            "input": digest([(name, self._cubes[name]) for name in output.cubes]),
            "declaration": digest(output.declaration),
            "code": digest([code, resources]),
        }
