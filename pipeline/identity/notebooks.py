"""Turning a function of a notebook or script into the text of a module, to send to workers.

Such a function is labelled ``__main__:name``. No file determines what it does, because the global
values that it uses are those of the running process. So it is pickled together with them, and
wrapped in a module like this::

    "the pickle, in a docstring so that it does not enter the fingerprint"
    DIGEST = "a hash of the function's source, and of all that it uses"
    NAMES = ["the", "names", "in", "that", "code"]
    if False:
        import the_users_module
    def hill(x, model, k): pass
    globals()["hill"] = the unpickled function

The rest of this package can then treat it like any other file of the user's: it finds the names,
the imports and the signature there. ``DIGEST`` is not a hash of the pickle, whose bytes change with
line numbers and from one process to the next.
"""

import __future__

import ast
import base64
import dis
import functools
import hashlib
import inspect
import io
import linecache
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from efsbp.errors import InputError
from pipeline.identity import round_trip, syntax
from pipeline.identity.libraries import is_installed_file

_MOST_BYTES = 20_000_000
_ATOMS = (type(None), bool, int, float, complex, str)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_CACHED = type(functools.cache(len))
"""The type of a function wrapped by ``functools.cache`` or ``lru_cache``."""
_INERT_IN_A_CLASS = ("__doc__", "__firstlineno__", "__slotnames__")
"""Attributes of a class that do not affect its behaviour, and so are not hashed."""
_TO_A_FILE = "Move the function to a .py file, and import it from there."


def module_text(name: str, function: Callable[..., Any]) -> str:
    """Return the module for this function. Raise an InputError if it cannot be sent safely."""
    uses, file = _Uses(), io.BytesIO()
    try:
        uses.add(function)
        _Pickler(file).dump((_SamePython(), function))
        uses.require_round_trip()
    except Exception as error:
        cause = f"it cannot be pickled ({error}). Make such an object inside the function."
        cause = str(error) if isinstance(error, InputError) else cause
        culprit = f"{name}, which uses {', which uses '.join(uses.path)}" if uses.path else name
        raise InputError(f"cannot send the workers {culprit}: {cause}") from None
    if file.tell() > _MOST_BYTES:
        raise InputError(
            f"{name} uses {file.tell() / 1e6:.0f} MB of values, which would go with every task. "
            "Save them in a file, read that in the function, and list it under `inputs`."
        )
    names = sorted(uses.names)
    lines = [
        repr(base64.b64encode(file.getvalue()).decode()),
        "import base64 as _base64, pickle as _pickle",
        f"DIGEST = {uses.digest.hexdigest()!r}",
        f"NAMES = {names}",
        "if False:",
        *(f"    import {module}" for module in sorted(uses.imports)),
        "    pass",
        *_signature(name, function),
        f"globals()[{name!r}] = _pickle.loads(_base64.b64decode(__doc__))[1]",
    ]
    return "\n".join(lines)


def _signature(name: str, function: Callable[..., Any]) -> list[str]:
    """Return a stub with the function's parameters, for ``signatures`` to read."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return [f"{name} = None"]
    bare = inspect.Signature([inspect.Parameter(param.name, param.kind) for param in parameters])
    return [f"def {name}{bare}: pass"]


class _SamePython:
    """Checks the version of Python when it is unpickled.

    It comes before the function in the pickle, since the function's bytecode could crash another
    version.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _require_python, tuple(sys.version_info[:2])


def _require_python(major: int, minor: int) -> None:
    if sys.version_info[:2] != (major, minor):
        raise InputError(f"this worker's Python is not {major}.{minor}, as yours is. {_TO_A_FILE}")


def _with_cache(function: Callable[..., Any], options: Any, attributes: Any) -> Any:
    """Rebuild a cached function when it is unpickled, with an empty cache."""
    cached = functools.lru_cache(**options)(function)
    vars(cached).update(attributes)
    return cached


class _Pickler(cloudpickle.Pickler):
    """Cloudpickle, corrected for the values that it would not reproduce faithfully."""

    def reducer_override(self, value: Any) -> Any:
        if _is_compiled(value) and _is_importable(value):
            return getattr, (sys.modules[value.__module__], value.__name__)
        if isinstance(value, _CACHED) and not _is_importable(value):
            attrs = {key: attr for key, attr in vars(value).items() if key != "cache_parameters"}
            return _with_cache, (value.__wrapped__, value.cache_parameters(), attrs)
        if home := _library_home(value):
            return getattr, home
        if mended := round_trip.mended_reduction(value):
            return mended
        parts = super().reducer_override(value)
        if isinstance(value, type) and parts is not NotImplemented and len(parts) > 2:
            # The second-to-last argument is cloudpickle's tracking id for the class. Drop it, so
            # that unpickling makes a new class. With the id, cloudpickle would overwrite the
            # methods of the notebook's own class, or reuse an older version of it.
            maker, (*arguments, _, extra), *rest = parts
            return maker, (*arguments, None, extra), *rest
        return parts

    def parts(self, value: Any) -> Any:
        """Return what the value is pickled as: a ``__reduce__`` tuple, or a name to import."""
        if (parts := self.reducer_override(value)) is not NotImplemented:
            return parts
        if isinstance(value, type | FunctionType):
            return value.__qualname__
        reducer = self.dispatch_table.get(type(value))
        return reducer(value) if reducer else value.__reduce_ex__(4)


def _is_compiled(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")


def _is_importable(value: Any) -> bool:
    module = value.__module__
    return module != "__main__" and getattr(sys.modules.get(module), value.__name__, None) is value


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top in ("efsbp", "pipeline"):
        return True
    file = getattr(sys.modules.get(top), "__file__", None)
    return top != "__main__" and file is not None and is_installed_file(file)


def _library_home(value: Any) -> tuple[ModuleType, str] | None:
    """Return the module and name of an instance that a library defines, or else None.

    Examples are ``scipy.stats.t``, and NumPy's global random generator, to which every frozen SciPy
    distribution refers. Such an instance is pickled by its name.
    """
    module = sys.modules.get(type(value).__module__)
    if module is None or isinstance(value, type | ModuleType) or module.__name__ == "builtins":
        return None
    name = next((key for key, member in vars(module).copy().items() if member is value), None)
    return (module, name) if name and _is_library(module.__name__) else None


class _Uses:
    """Hashes a value together with everything that would be pickled with it.

    On the way it collects the ``imports`` and the ``names`` that the code uses. After an error,
    ``path`` has the chain of names that leads to the value at fault.
    """

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.imports: set[str] = set()
        self.names: set[str] = set()
        self.path: list[str] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        self._pickler = _Pickler(io.BytesIO())
        self._objects: list[tuple[Any, list[str]]] = []

    def require_round_trip(self) -> None:
        """Raise an error if an object unpickles as something else. Check inner objects first."""
        _Pickler(file := io.BytesIO()).dump([value for value, _ in self._objects])
        for (value, path), copy in zip(self._objects, pickle.loads(file.getvalue()), strict=True):
            if problem := round_trip.difference(value, copy, _is_library):
                self.path = path
                raise InputError(f"{problem}. Make that object inside the function.")

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._write(ascii(value))
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, hashlib.sha256(value).hexdigest())
        elif kind is tuple:
            self._write("tuple", len(value))
            for item in value:
                self.add(item)
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value  # kept, so that its id is not reused
            self._write(kind.__name__)
            self._add_object(value)

    def _write(self, *words: object) -> None:
        self.digest.update(f"{words}".encode())

    def _add_object(self, value: Any) -> None:
        if type(value) is list:
            self.add(tuple(value))
        elif type(value) is dict:
            self.add(tuple(value.items()))
        elif type(value) in (set, frozenset):
            self.add(tuple(sorted(value, key=_digest_of)))
        elif isinstance(value, ModuleType):
            self._add_import(value.__name__)
        elif isinstance(value, CodeType):
            self._add_bytecode(value)
        else:
            _require_sendable(value)
            parts = self._pickler.parts(value)
            if isinstance(parts, str):
                self._add_import(pickle.whichmodule(value, parts), parts)  # type: ignore[attr-defined]
            elif isinstance(value, FunctionType):
                self._add_function(value)
            elif isinstance(value, type) and len(parts) > 2:
                members = parts[2][0].items()
                hashed = {name: member for name, member in members if name not in _INERT_IN_A_CLASS}
                self.add((parts[1], hashed))
            else:
                listed = (tuple(part) if isinstance(part, Iterator) else part for part in parts)
                self.add(tuple(listed))
                self._objects.append((value, self.path.copy()))

    def _add_import(self, module: str, name: str = "") -> None:
        if module == "__main__" or (not name and module not in sys.modules):
            raise InputError(f"they cannot import {name or module}. {_TO_A_FILE}")
        self._write(module, name)
        self._note_import(module)
        self.names.update(name.split(".") if name else ())

    def _note_import(self, module: str) -> None:
        if module == "__main__":
            raise InputError(f"it imports __main__, and a worker has its own. {_TO_A_FILE}")
        if module != __name__:  # `_with_cache` computes nothing
            self.imports.add(module)

    def _add_function(self, function: FunctionType) -> None:
        """Hash a function's source, the globals and closure that it uses, and its attributes.

        Defaults and decorators are hashed by the values that they gave when the function was
        defined, since evaluating their source now might give others.
        """
        code = function.__code__
        self.add(_source_digest(code) or code)
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                closure[name] = cell.cell_contents
        used, names = {}, {name for inner in _codes(code) for name in inner.co_names}
        for name in sorted(self._globals_of(code)):
            if name in function.__globals__:
                used[name] = function.__globals__[name]
            elif name in ("globals", "eval", "exec"):
                raise InputError(f"it calls {name}(), which hides what it uses. {_TO_A_FILE}")
        self.names |= names
        for name, value in (*used.items(), *closure.items()):
            self.path.append(name)
            self.add((name, value))
            self.path.pop()
            if isinstance(value, ModuleType) and not _is_library(value.__name__):
                self.imports.update(_submodules(value.__name__, names))
        defaults = function.__defaults__, function.__kwdefaults__
        self.add((function.__name__, defaults, function.__annotations__, vars(function)))

    def _globals_of(self, code: CodeType) -> set[str]:
        """Return the global names that the code uses, and note its import statements."""
        names, module = set(), ""
        steps = [step for inner in _codes(code) for step in dis.get_instructions(inner)]
        steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
        for i, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "DELETE_GLOBAL"):
                names.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                module, dots = step.argval, steps[i - 2].argval
                if dots:
                    raise InputError(f"it has a relative import. {_TO_A_FILE}")
                self._note_import(module)
            elif step.opname == "IMPORT_FROM":
                self._note_import(f"{module}.{step.argval}")
        return names

    def _add_bytecode(self, code: CodeType) -> None:
        """Hash code that has no source, as from a plain prompt or a dataclass's methods."""
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        self.add((code.co_code, code.co_exceptiontable, code.co_consts, names, counts))


def _digest_of(value: Any) -> bytes:
    uses = _Uses()
    uses.add(value)
    return uses.digest.digest()


def _require_sendable(value: Any) -> None:
    """Raise an error for a value that cannot be sent to workers.

    Open files, iterators and random generators change as they are used, so a cell would depend on
    the cells before it. A function that Numba has compiled hides the values that it uses.
    """
    if isinstance(value, io.IOBase):
        raise InputError(
            "that is an open file. Open it inside the function, and list it under `inputs`."
        )
    if isinstance(value, Iterator):
        raise InputError("that is a generator or iterator, which is used up. Make a list of it.")
    if isinstance(value, _GENERATORS) and not _library_home(value):
        raise InputError(
            "that is a random generator, whose draws would depend on the order of the cells. Use "
            "the `rng` that a study or law is given, or np.random, which is seeded for each cell."
        )
    if _is_compiled(value) and not _is_importable(value):
        raise InputError(f"Numba has compiled it with values that cannot be seen. {_TO_A_FILE}")


def _submodules(package: str, names: set[str]) -> Iterator[str]:
    """Yield the loaded submodules of a package that code with these names could reach."""
    for name in names:
        if (module := f"{package}.{name}") in sys.modules:
            yield module
            yield from _submodules(module, names)


def _codes(code: CodeType) -> Iterator[CodeType]:
    """Yield this code object and all that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _source_digest(code: CodeType) -> str | None:
    """Return a hash of the function's source, or None if that is missing or cannot be trusted.

    A script may have been edited since it ran, so the source must compile to this very code.
    """
    flags = code.co_flags & __future__.annotations.compiler_flag
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        whole = syntax.parse("".join(linecache.getlines(code.co_filename)))
        if len(nodes := [node for node in ast.walk(whole) if _begins(node, code)]) != 1:
            return None
        # IPython compiles each statement of a cell alone, which can give other bytecode.
        for tree in (whole, *(ast.Module([statement], []) for statement in whole.body)):
            if code in _codes(compile(tree, code.co_filename, "exec", flags, dont_inherit=True)):
                return syntax.read(ast.unparse(nodes[0])).digest
    return None


def _begins(node: ast.AST, code: CodeType) -> bool:
    """Return whether this node defines a function with the code's name and first line."""
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    if isinstance(node, ast.Lambda):
        return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
    return False
