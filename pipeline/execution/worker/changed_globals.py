"""Noticing that a cell has changed the data which the user's modules made at import.

After ``rng.shuffle(DATA)``, the next cell on the same worker would see other data than it would on
any other worker. So the modules' data are compared with their state at import before each cell, and
the modules are loaded afresh if anything differs.

Filling a cache does not count as a change. That means adding a key to a dict, or giving a value to
a name that was None.
"""

import functools
import operator
import pickle
import random
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from efsbp._inputs.conversion import is_instance
from pipeline.execution.worker.file_reads import is_library

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_IMMUTABLE = (type(None), bool, int, float, complex, str, bytes)


class GlobalsWatch:
    """The user's loaded modules, with a check for each mutable object that they hold.

    A check is a function that returns whether its object is still as it was after the import.
    """

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._checks: list[Callable[[], bool]] = []
        self._imports_under_way = 0
        self._changed = False

    def has_changed(self) -> bool:
        self._changed = self._changed or not all(is_same() for is_same in self._checks)
        return self._changed

    @contextmanager
    def importing(self, module: ModuleType) -> Iterator[None]:
        """Wrap the import of a user's module, and take a snapshot of all modules' data after it.

        One module may fill in another's data, so only the outermost import takes the snapshot. A
        change from before the import is noted first, since the new snapshot would hide it.
        """
        if not self._imports_under_way:
            self.has_changed()
        self._imports_under_way += 1
        try:
            yield
            self.modules[module.__name__] = module
        finally:
            self._imports_under_way -= 1
            if not self._imports_under_way:
                self._take_snapshot()

    def _take_snapshot(self) -> None:
        self._checks = []
        # The values are kept, so that their ids are not used again.
        seen: dict[int, Any] = {}
        pending: list[Any] = [vars(module) for module in self.modules.values()]
        while pending:
            value = pending.pop()
            if type(value) not in _IMMUTABLE and id(value) not in seen:
                seen[id(value)] = value
                pending += self._watch(value)

    def _watch(self, value: Any) -> Iterable[Any]:
        """Add a check for the value itself, and return the values within it."""
        if isinstance(value, dict):
            return self._watch_entries(value)
        if isinstance(value, list | set | deque):
            items = list(value)
            self._checks.append(
                lambda: len(value) == len(items) and all(map(operator.is_, value, items))
            )
            return items
        if isinstance(value, CellType):
            with suppress(ValueError):  # The variable of a closure may not be assigned yet.
                if (content := value.cell_contents) is not None:
                    self._checks.append(lambda: value.cell_contents is content)
                    return [content]
        elif _is_plain_data(value):
            checksum = _checksum(value)
            self._checks.append(lambda: _checksum(value) == checksum)
        elif isinstance(value, type) and self._is_users(value):
            return self._watch_entries(vars(value))
        return self._parts_of(value)

    def _watch_entries(self, entries: Mapping[Any, Any]) -> list[Any]:
        """Add a check that these keys keep their values, and return the values."""
        keys = [key for key in entries if entries[key] is not None and not _is_dunder(key)]
        values = [entries[key] for key in keys]
        self._checks.append(lambda: all(map(operator.is_, map(entries.get, keys), values)))
        return values

    def _parts_of(self, value: Any) -> Iterable[Any]:
        """Return the values within an object. Most libraries' objects are not looked into."""
        if isinstance(value, tuple):
            return value
        if isinstance(value, FunctionType) and not is_library(value.__code__.co_filename):
            defaults = value.__defaults__, value.__kwdefaults__
            return [value.__globals__, value.__closure__, vars(value), *defaults]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType) and self._is_users(type(value.__self__)):
            return [value.__self__]
        if is_instance(value, "xarray", "DataArray") or is_instance(value, "xarray", "Dataset"):
            variables = (
                value.variables.values() if hasattr(value, "data_vars") else [value.variable]
            )
            return [variable.data for variable in variables if variable._in_memory]
        if isinstance(value, SimpleNamespace) or self._is_users(type(value)):
            return [type(value), getattr(value, "__dict__", None)]
        return []

    def _is_users(self, kind: type) -> bool:
        return kind.__module__ == "__main__" or kind.__module__ in self.modules


def _is_dunder(key: Any) -> bool:
    return isinstance(key, str) and key.startswith("__")


def _is_plain_data(value: Any) -> bool:
    """Return whether to watch this value by a checksum of its content."""
    if isinstance(value, np.ndarray):
        return value.flags.writeable
    is_table = is_instance(value, "pandas", "DataFrame") or is_instance(value, "pandas", "Series")
    return is_table or isinstance(value, (bytearray, *_GENERATORS))


def _checksum(value: Any) -> list[int]:
    """Return checksums of the value's pickle, or nothing if it cannot be pickled.

    Pickle's protocol 5 exposes the memory of arrays without copying it.
    """
    buffers: list[pickle.PickleBuffer] = []
    with suppress(Exception):  # An array of objects may hold anything.
        rest = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        return [zlib.crc32(rest), *(zlib.crc32(buffer.raw()) for buffer in buffers)]
    return []
