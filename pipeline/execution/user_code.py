"""Making ``import`` in a worker give the version of the user's modules that a task came with."""

import linecache
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from pipeline.identity.sources import Source


class _Importer(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}
        self.users = 0
        self.turn = threading.Condition()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not self.users or name not in self.sources:
            return None
        source = self.sources[name]
        spec = ModuleSpec(name, self, origin=source.path, is_package=source.is_package)
        spec.has_location = True
        if source.is_package:
            spec.submodule_search_locations = [os.path.dirname(source.path)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        lines = source.text.splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def replace(self, sources: dict[str, Source]) -> None:
        for name in (*self.sources, *sources):
            sys.modules.pop(name, None)
        self.sources = sources
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)


_IMPORTER = _Importer()


@contextmanager
def importable(shipped: Sequence[Source]) -> Iterator[None]:
    """Threads that bring different code take turns, since they share ``sys.modules``."""
    if not shipped:
        yield
        return
    sources = {source.name: source for source in shipped}
    with _IMPORTER.turn:
        _IMPORTER.turn.wait_for(lambda: not _IMPORTER.users or _IMPORTER.sources == sources)
        if _IMPORTER.sources != sources:
            _IMPORTER.replace(sources)
        _IMPORTER.users += 1
    try:
        yield
    finally:
        with _IMPORTER.turn:
            _IMPORTER.users -= 1
            _IMPORTER.turn.notify_all()
