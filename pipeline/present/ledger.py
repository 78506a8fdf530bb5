"""Making tables, figures and the report, each only when something it depends on has changed.

The ledger is the file ``outputs.json`` in the private folder of the results. It records three
hashes for each output, called its *ingredients*: of the cells it shows, of its declaration and of
its code. An output is due if one of them has changed. The same file caches the hashes of the code,
under the names of the modules:

    {"figures/law.png": {"files": {...}, "input": ..., "declaration": ..., "code": ...},
     "pipeline.present.figures.stage": {"modules": [...], "text": ..., "syntax": ...}}
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.identity.fingerprints import code_digests, digest
from pipeline.identity.sources import Sources
from pipeline.present.outputs import SUFFIXES, OutputFiles, files_of
from pipeline.store.files import write_atomically, writing_to
from pipeline.store.folder import Folder
from pipeline.sweep.description import Sweep


class Ledger:
    """What each output was last made from. ``cubes`` has a hash of each cube's current cells."""

    def __init__(
        self, folder: Folder, sweep: Sweep, sources: Sources, cubes: Mapping[str, str | None]
    ) -> None:
        self._folder, self._sweep, self._sources, self._cubes = folder, sweep, sources, cubes
        self._path = folder.private / "outputs.json"
        self._made = _read(self._path)
        self._code: dict[str, str] = {}

    def why_due(self, output: OutputFiles) -> str | None:
        """Return why the output must be made, or None if it is up to date."""
        made = self._made.get(output.files[0])
        if not isinstance(made, dict):
            return "new"
        if not all((self._folder.path / file).is_file() for file in output.files):
            return "file gone"
        changed = [key for key, now in self._ingredients(output).items() if made.get(key) != now]
        return f"{changed[0]} changed" if changed else None

    def make(self, output: OutputFiles, *, force: bool) -> None:
        """Write the output's files. With ``force``, the report's cached parts are remade too."""
        parts = self._parts(output, force=force) if output.parts else {}
        files = import_module(output.module).render(output, self._sweep, self._folder.path, **parts)
        with writing_to(self._folder.path):
            # Record the ingredients last, so that the output stays due if the run is killed.
            hashes = {name: _hash(content) for name, content in files.items()}
            self._made[output.files[0]] = {"files": hashes}
            self._save()
            for name, content in files.items():
                write_atomically(self._folder.path / name, content)
            self._made[output.files[0]] |= self._ingredients(output)
            self._save()

    def remove_others(self, outputs: Iterable[OutputFiles], stages: Collection[str]) -> None:
        """Delete the tables and figures of these stages that the sweep no longer has.

        A file that the user has edited since it was made is kept.
        """
        wanted = {output.files[0] for output in outputs}
        for key in self._made.keys() - wanted:
            stage, _, file_name = key.partition("/")
            if stage not in SUFFIXES or stage not in stages or Path(file_name).name != file_name:
                continue
            # Release 0.3.0 and earlier recorded no hashes.
            hashes = self._made.pop(key).get("files")
            with writing_to(self._folder.path):
                for name in files_of(stage, Path(file_name).stem):
                    path = self._folder.path / name
                    if path.is_file() and (
                        not hashes or hashes.get(name) == _hash(path.read_bytes())
                    ):
                        path.unlink()
                with suppress(OSError):  # The folder goes only if it is empty.
                    (self._folder.path / stage).rmdir()
                self._save()

    def _parts(self, output: OutputFiles, *, force: bool) -> dict[str, dict[str, Any]]:
        """Return the content of the report's parts by stage and name, making those not cached.

        A part's key in the cache is a hash of all that it depends on, so no hit is out of date.
        """
        path = self._folder.private / f"{output.name}-parts.json"
        earlier, kept = {} if force else _read(path), {}
        parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for part in output.parts:
            key = digest([part.stage, part.name, self._ingredients(part)])
            if (content := earlier.get(key)) is None:
                module = import_module(part.module)
                content = module.for_report(part, self._sweep, self._folder.path)
            kept[key] = parts[part.stage][part.name] = content
        with writing_to(self._folder.path):
            write_atomically(path, json.dumps(kept).encode())
        return parts

    def _save(self) -> None:
        write_atomically(self._path, json.dumps(self._made, indent=1).encode())

    def _ingredients(self, output: OutputFiles) -> dict[str, str]:
        modules = (name for part in (output, *output.parts) for name in (part.module, *part.loads))
        code = {module: self._code_of(module) for module in modules}
        resources = [_hash(path.read_bytes()) for path in output.resources]
        return {
            "input": digest([(name, self._cubes[name]) for name in output.cubes]),
            "declaration": digest(output.declaration),
            "code": digest([code, resources]),
        }

    def _code_of(self, module: str) -> str:
        """Return a hash of the syntax trees of the module and of all that it imports.

        Parsing them would be much of the time of a run with nothing to do. So the hash is cached in
        the ledger, and reused for as long as the text of those modules is the same.
        """
        if module not in self._code:
            known = self._made.get(module, {})
            if known.get("text") != self._text_of(known.get("modules", ())):
                closure = self._sources.closure([module])
                known = self._made[module] = {
                    "modules": list(closure),
                    "text": self._text_of(closure),
                    "syntax": digest(code_digests(closure.values())),
                }
            self._code[module] = known["syntax"]
        return self._code[module]

    def _text_of(self, modules: Iterable[str]) -> str:
        return digest([source and source.text for source in map(self._sources.get, modules)])


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    """Return the content of a JSON file, or an empty dict if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
