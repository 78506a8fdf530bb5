"""Making ``import`` in a worker load the user's modules from the source that came with the task.

So a worker runs exactly the text that was fingerprinted, whatever is on its disk. The modules stay
loaded between tasks, but may keep data that they have read from files. So they are loaded afresh

- for each run;
- for another cube, if they have read a file that this cube does not list under ``inputs``;
- after a cell that has changed their data (see ``changed_globals``).
"""

import gc
import importlib
import linecache
import multiprocessing
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from efsbp._numerics.kernel_cache import cache_root, caching_in
from pipeline.execution.protocol import Job
from pipeline.execution.worker import global_random
from pipeline.execution.worker.changed_globals import GlobalsWatch
from pipeline.execution.worker.file_reads import forget_reads, is_library, unwatched
from pipeline.identity.sources import Source


class _Loader(SourceFileLoader):
    """Runs the source that was sent. A package's data files are read from its folder, as usual."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, source.path)
        self._source = source

    def exec_module(self, module: ModuleType) -> None:
        source = self._source
        lines = source.text.splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        # The import gets its own seed. Otherwise the module's random numbers, and those of the cell
        # that happens to import it, would depend on which cell that is.
        with global_random.set_aside(), _IMPORTER.watch.importing(module):
            global_random.seed(source.name)
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))


class _Importer(MetaPathFinder):
    """An import hook that serves the ``sources`` that were sent, while a task is using them.

    The modules are in ``sys.modules`` only for that time, and otherwise in ``between_tasks``.
    ``loaded`` names the modules that the user's code imported but that were not sent.
    """

    def __init__(self) -> None:
        self.run = self.cube = ""
        self.sources: dict[str, Source] = {}
        self.loaded: set[str] = set()
        self.between_tasks: dict[str, ModuleType] = {}
        self.in_use = False
        self.watch = GlobalsWatch()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not self.in_use:
            return None
        if name not in self.sources:
            self.loaded.add(name)
            return None
        source = self.sources[name]
        spec = ModuleSpec(name, _Loader(source), origin=source.path, is_package=source.is_package)
        spec.has_location = True
        if source.is_package:
            spec.submodule_search_locations = [os.path.dirname(source.path)]
        return spec

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Put the sent modules into ``sys.modules`` for the block, and then restore the old ones.

        A worker may live in the user's own process, which must get its own modules back.
        """
        originals = self.take_modules()
        sys.modules.update(self.between_tasks)
        self.in_use = True
        try:
            yield
        finally:
            self.in_use = False
            self.between_tasks = self.take_modules()
            sys.modules.update(originals)

    def take_modules(self) -> dict[str, ModuleType]:
        """Remove the sent modules and their submodules from ``sys.modules``, and return them."""
        inside = tuple(f"{name}." for name in self.sources)
        return {
            name: sys.modules.pop(name)
            for name in sys.modules.copy()
            if name in self.sources or (name.startswith(inside) and _is_users(name))
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _adopt, (self.sources,)

    def replace(self, run: str, sources: dict[str, Source]) -> None:
        """Drop the user's loaded modules, and serve these sources from now on."""
        inside = tuple(f"{name}." for name in self.sources)
        for name in filter(_is_users, self.loaded):
            # A sent package's submodule was taken out already, so one found now is the caller's.
            if not name.startswith(inside):
                sys.modules.pop(name, None)
        self.between_tasks, self.watch = {}, GlobalsWatch()
        # joblib keeps its processes for the next call, and they would keep the old modules.
        joblib = sys.modules.get("joblib.externals.loky.reusable_executor")
        if pool := getattr(joblib, "_executor", None):
            pool.shutdown()
        importlib.invalidate_caches()
        forget_reads()
        self.run, self.sources, self.loaded = run, sources, set()
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)


def _is_users(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return file.endswith(".py") and not is_library(file)


_IMPORTER = _Importer()
_USER_CODE_LOCK = threading.Lock()
_scratch = cache(lambda: tempfile.TemporaryDirectory(prefix="efsbp-"))


@contextmanager
def _passed_to_new_processes() -> Iterator[None]:
    """Let the user's code start pools of processes that import the modules that were sent.

    A process that ``multiprocessing`` spawns unpickles its parent's ``_config`` before its work, so
    the importer is put there. The flag ``daemon`` is cleared too: a worker under Dask's nanny is a
    daemon, and a daemon may not start processes.
    """
    settings = vars(multiprocessing.current_process())["_config"]
    daemon = settings.get("daemon", False)
    settings.update(efsbp_importer=_IMPORTER, daemon=False)
    try:
        yield
    finally:
        settings.update(efsbp_importer=None, daemon=daemon)


def _adopt(sources: dict[str, Source]) -> _Importer:
    """Install the importer permanently, on unpickling in a process that a user's code started."""
    _IMPORTER.replace("", sources)
    _IMPORTER.take_modules()
    _IMPORTER.in_use = True
    return _IMPORTER


@contextmanager
def importable(job: Job) -> Iterator[None]:
    """Let the job's modules be imported, and keep other threads from running a user's code.

    Threads share ``sys.modules`` and the global random generators. Any library may draw from those
    generators, as ``scipy.stats.bootstrap`` does, so tasks with a user's code always run one at a
    time.
    """
    if (shipment := job.shipment) is None:
        yield
        return
    with _USER_CODE_LOCK, ExitStack() as stack:
        if _IMPORTER.run != shipment.run or (_IMPORTER.cube != job.cube and unwatched(job)):
            _IMPORTER.replace(shipment.run, {source.name: source for source in shipment.sources})
        _IMPORTER.cube = job.cube
        global_random.exclude_dask()
        stack.enter_context(global_random.set_aside())
        stack.enter_context(_IMPORTER.in_place())
        stack.enter_context(_passed_to_new_processes())
        if any("numba" in source.text for source in shipment.sources):
            # With cache=True, Numba checks only a function's own file for changes, and could load
            # outdated code. So each version of the shipment gets its own cache.
            cache_folder = (cache_root() or Path(_scratch().name)) / f"own-{shipment.version}"
            stack.enter_context(caching_in(cache_folder))
            global_random.include_numba()
        yield


def reload_if_changed() -> None:
    """If a cell has changed the data of the user's modules, let the next one import them afresh."""
    if _IMPORTER.watch.has_changed():
        _IMPORTER.take_modules()
        for module in _IMPORTER.watch.modules.values():
            vars(module).clear()  # This frees its data at once, despite the cycles of references.
        _IMPORTER.watch = GlobalsWatch()


def unload() -> None:
    """Drop the user's modules to free their memory, unless a task is using them."""
    if _USER_CODE_LOCK.acquire(blocking=False):
        _IMPORTER.replace("", {})
        _USER_CODE_LOCK.release()
    gc.collect()
