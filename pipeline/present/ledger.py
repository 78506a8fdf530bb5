"""Making tables, figures and the report, each only when what it depends on has changed."""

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
    """What each output was last made from. ``cubes`` has a digest of the cells asked of each."""

    def __init__(
        self, folder: Folder, sweep: Sweep, sources: Sources, cubes: Mapping[str, str | None]
    ) -> None:
        self._folder, self._sweep, self._sources, self._cubes = folder, sweep, sources, cubes
        self._path = folder.private / "outputs.json"
        self._made = _read(self._path)
        self._code: dict[str, str] = {}

    def why_due(self, output: OutputFiles) -> str | None:
        made = self._made.get(output.files[0])
        if not isinstance(made, dict):
            return "new"
        if not all((self._folder.path / file).is_file() for file in output.files):
            return "file gone"
        changed = [key for key, now in self._ingredients(output).items() if made.get(key) != now]
        return f"{changed[0]} changed" if changed else None

    def make(self, output: OutputFiles, *, force: bool) -> None:
        parts = self._parts(output, force=force) if output.parts else {}
        files = import_module(output.module).render(output, self._sweep, self._folder.path, **parts)
        with writing_to(self._folder.path):
            # The ingredients come last, so that a run killed between two files makes them again.
            hashes = {name: _hash(content) for name, content in files.items()}
            self._made[output.files[0]] = {"files": hashes}
            self._save()
            for name, content in files.items():
                write_atomically(self._folder.path / name, content)
            self._made[output.files[0]] |= self._ingredients(output)
            self._save()

    def remove_others(self, outputs: Iterable[OutputFiles], stages: Collection[str]) -> None:
        """Delete the tables and figures that were made for an earlier sweep, and are not in this.

        A file that the user has changed since is theirs, and stays.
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
        """Each part is kept under a digest of all that it depends on, so none can be outdated."""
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
        """A digest of the syntax of all that the module imports.

        Parsing would be a third of a run with nothing to do. So the digest is recorded too, and
        holds for as long as those modules have the same text.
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
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
