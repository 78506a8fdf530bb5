"""Making ``import`` in a worker give the version of the user's modules that a task came with.

They are loaded afresh for each run, since they may read files as they load.
"""

import gc
import importlib
import linecache
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.execution import global_random
from pipeline.execution.file_reads import is_library
from pipeline.execution.protocol import Shipment
from pipeline.identity.sources import Source

_MAY_DRAW = re.compile(r"(?<!rng\.)random|rvs\b|\.sample\(")


class _Importer(MetaPathFinder, Loader):
    """``loaded`` has the modules that Python itself found for the user's code, such as by name."""

    def __init__(self) -> None:
        self.run = ""
        self.sources: dict[str, Source] = {}
        self.loaded: set[str] = set()
        self.users = 0
        self.turn = threading.Condition()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not self.users:
            return None
        if name not in self.sources:
            self.loaded.add(name)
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
        # Which cell happens to load the module must not change what either of them draws.
        with global_random.set_aside():
            global_random.seed(source.name)
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def replace(self, run: str, sources: dict[str, Source]) -> None:
        for name in (*self.sources, *sources, *filter(_is_users, self.loaded)):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        self.run, self.sources, self.loaded = run, sources, set()
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)


def _is_users(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return file.endswith(".py") and not is_library(file)


_IMPORTER = _Importer()


@contextmanager
def importable(shipment: Shipment | None) -> Iterator[None]:
    """Threads take turns if they bring different code, or code that may draw global random numbers.

    They share ``sys.modules`` and those generators.
    """
    if shipment is None:
        yield
        return
    texts = [source.text for source in shipment.sources]
    alone = any(map(_MAY_DRAW.search, texts))
    with _IMPORTER.turn:
        _IMPORTER.turn.wait_for(
            lambda: not _IMPORTER.users or (_IMPORTER.run == shipment.run and not alone)
        )
        if _IMPORTER.run != shipment.run:
            _IMPORTER.replace(shipment.run, {source.name: source for source in shipment.sources})
        _IMPORTER.users += 1
        if _IMPORTER.users == 1:
            global_random.exclude_dask()
            _SHARED.enter_context(global_random.set_aside())
            if any("numba" in text for text in texts):
                _prepare_numba(shipment.version, draws=alone)
    try:
        yield
    finally:
        with _IMPORTER.turn:
            _IMPORTER.users -= 1
            if not _IMPORTER.users:
                _SHARED.close()
            _IMPORTER.turn.notify_all()


_SHARED = ExitStack()
"""What holds from the first thread's coming to the last one's going."""


def _prepare_numba(version: str, *, draws: bool) -> None:
    """Under ``cache=True`` Numba watches only the function's own file, and would serve old code."""
    from efsbp.kernel_cache import cache_root, caching_in

    _SHARED.enter_context(caching_in((cache_root() or Path(_scratch().name)) / f"own-{version}"))
    if draws:
        global_random.include_numba()


_scratch = cache(lambda: tempfile.TemporaryDirectory(prefix="efsbp-"))


def unload() -> None:
    """Drop the user's modules, and with them whatever they have piled up."""
    with _IMPORTER.turn:
        if not _IMPORTER.users:
            _IMPORTER.replace("", {})
    gc.collect()
