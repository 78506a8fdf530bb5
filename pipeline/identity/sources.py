"""Finding the source files that a module depends on, by reading imports without running them."""

import symtable
import sys
import tokenize
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import efsbp
import pipeline
from efsbp.errors import InputError, unknown
from efsbp.estimators.user import MAIN_COPY
from pipeline.identity import syntax
from pipeline.identity.libraries import holds_library
from pipeline.identity.search_path import added_folders

_PRODUCT = {package.__name__: Path(package.__path__[0]).parent for package in (efsbp, pipeline)}
"""The folder that holds each of our two packages."""


@dataclass(frozen=True)
class Source:
    """A module's full name, the path of its file, and its text."""

    name: str
    path: str
    text: str

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"

    def outline(self, entry: str | None = None) -> syntax.Outline:
        """Return the module's hash, imports and names; see ``syntax.read`` for ``entry``.

        The wording of error messages counts only in a user's module.
        """
        with _as_python(self):
            return syntax.read(self.text, entry, messages=not is_product(self.name))

    def imports(self, entry: str | None = None) -> list[str]:
        """Return the absolute names of all that the module may import, and of its package."""
        names = [self.absolute(dots, name) for dots, name in self.outline(entry).imports]
        return list(filter(None, [self.name.rpartition(".")[0], *names]))

    def absolute(self, dots: int, name: str | None) -> str:
        """Return the absolute name for an import of ``name`` with this many leading dots."""
        parts = self.name.split(".")
        package = parts if self.is_package else parts[:-1]
        base = package[: len(package) - dots + 1] if dots else []
        return ".".join(filter(None, [*base, name]))


def is_product(name: str) -> bool:
    """Return whether this module belongs to ``efsbp`` or ``pipeline``."""
    return name.partition(".")[0] in _PRODUCT


def product_modules(package: str) -> list[str]:
    root = _PRODUCT[package]
    paths = (path.relative_to(root).with_suffix("") for path in (root / package).rglob("*.py"))
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in paths)


class Sources:
    """The product's modules and the user's. Each is read once, so that a run sees one version.

    A user's module may be in ``folder``, anywhere on Python's path, or in a folder that another of
    the user's modules adds to ``sys.path``. What it imports counts as the user's too, unless it is
    a library: part of the standard library, or put anywhere by an installer. A package that a label
    names directly, as in ``package:function``, counts as the user's even if it is installed.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._named: set[str] = set()
        self._added: list[Path] = []
        self._found: dict[str, Source | None] = {}
        self._imports: dict[str, list[str]] = {}

    def get(self, name: str) -> Source | None:
        """Return the module's source, or None if it is a library or there is no such module."""
        if name not in self._found:
            root = self._root(name.partition(".")[0])
            source = _load(name, root) if root else None
            if source and not is_product(name):
                with _as_python(source):
                    added = {*added_folders(source.text, source.path)} - {*self._added}
                if added:
                    self._added += sorted(added)
                    self._forget_missing()
            self._found[name] = source
        return self._found[name]

    def _forget_missing(self) -> None:
        """Drop the cached misses, because there are new places to look."""
        self._found = {key: source for key, source in self._found.items() if source}

    def installed(self, name: str) -> Source | None:
        """Return the source that this process would import, even if it is a library's."""
        root = _PRODUCT.get(top := name.partition(".")[0]) or _installed_root(top)
        return _load(name, root) if root else None

    def closure(
        self, roots: Iterable[str], skip: Callable[[str], bool] = lambda name: False
    ) -> dict[str, Source]:
        """Return these modules and all that they import, directly or indirectly.

        A module for which ``skip`` is true is left out, and its imports are not followed.
        """
        found: dict[str, Source] = {}
        first, folders = list(dict.fromkeys(roots)), len(self._added)
        pending = first.copy()
        while pending:
            name = pending.pop()
            if name not in found and not skip(name) and (source := self.get(name)):
                found[name] = source
                if name not in self._imports:
                    self._imports[name] = source.imports()
                pending += self._imports[name]
        # If a module has added a folder to the path, imports that were not found may be now.
        return found if len(self._added) == folders else self.closure(first, skip)

    def function(self, label: str) -> tuple[Source, str]:
        """Return the source and the name for ``module:function``. Raise if either is missing."""
        module, _, name = label.partition(":")
        top = module.partition(".")[0]
        if module == "__main__":
            return self._of_main(name), name
        if (
            top in sys.stdlib_module_names
            or top == "__main__"
            or (is_product(top) and self._beside(top) and top == module)
        ):
            raise InputError(
                f"cannot use {label!r}: the module name {top} is taken. "
                "Put the function in a file of another name, beside the sweep file."
            )
        if top not in self._named:
            self._named.add(top)
            self._forget_missing()
        source = self.get(module)
        if source is None:
            raise InputError(
                f"cannot find the module of {label!r}. Put {module.replace('.', '/')}.py "
                f"in {self._folder}, or install it."
            )
        _require_name(source, name)
        return source, name

    def _of_main(self, name: str) -> Source:
        """Return a generated module for a function of the running notebook or script."""
        if not (source := self._found.get(module := MAIN_COPY + name)):
            function = getattr(sys.modules["__main__"], name, None)
            if self._folder is None or not callable(function):
                raise InputError(
                    f"__main__:{name} is a function of a notebook or script, and this process has "
                    "none of that name. Run the sweep where it is defined, or move it to a .py "
                    "file and name it as 'module:function'."
                )
            from pipeline.identity.notebooks import module_text

            source = self._found[module] = Source(module, f"<{name}>", module_text(name, function))
        return source

    def is_installed(self, source: Source) -> bool:
        """Return whether workers must have this module installed, instead of being sent it."""
        top = source.name.partition(".")[0]
        if top in _PRODUCT:
            return True
        root = None if self._beside(top) else _installed_root(top)
        return root is not None and holds_library(root, top)

    def _beside(self, top: str) -> bool:
        """Return whether this top-level module or package is in the sweep's ``folder``."""
        if self._folder is None:
            return False
        path = self._folder / top
        if path.with_suffix(".py").is_file() or (path / "__init__.py").is_file():
            return True
        return path.is_dir() and _installed_root(top) in (None, self._folder)

    def _root(self, top: str) -> Path | None:
        """Return the folder that holds this top-level module, or None if it is not to be read."""
        if top in _PRODUCT:
            return _PRODUCT[top]
        if top in sys.stdlib_module_names or self._folder is None:
            return None
        if self._beside(top):
            return self._folder
        added = (folder for folder in self._added if _load(top, folder))
        root = _installed_root(top) or next(added, None)
        return root if root and (top in self._named or not holds_library(root, top)) else None


def _installed_root(top: str) -> Path | None:
    """Return the folder in which Python's import system finds this top-level module, if any."""
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not (spec.has_location or spec.origin is None):
        return None
    places = spec.submodule_search_locations or [spec.origin or ""]
    return next((Path(place).absolute().parent for place in places if place), None)


def _load(name: str, root: Path) -> Source | None:
    """Read the module ``name`` under ``root``. A folder without ``__init__.py`` has empty text."""
    stem = root.joinpath(*name.split("."))
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        # Where file names ignore case, `from package import Name` must not find name.py.
        if path.is_file() and any(entry.stem == stem.name for entry in stem.parent.iterdir()):
            return Source(name, str(path), _text(path))
    return Source(name, str(stem / "__init__.py"), "") if stem.is_dir() else None


def _text(path: Path) -> str:
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"cannot read {path} as Python in UTF-8: {error}") from None


@contextmanager
def _as_python(source: Source) -> Iterator[None]:
    """Turn a failure to parse this source into an InputError that names the file."""
    try:
        yield
    except SyntaxError as error:
        raise InputError(f"{source.path}, line {error.lineno or 1}: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot read {source.path} as Python: {error}") from None


def _require_name(source: Source, name: str) -> None:
    """Raise an error if the module is known not to define or import ``name``."""
    if any(imported.endswith("*") for imported in source.imports()):
        return
    with _as_python(source), warnings.catch_warnings(action="ignore"):
        symbols = symtable.symtable(source.text, source.path, "exec").get_symbols()
    names = [sym.get_name() for sym in symbols if sym.is_assigned() or sym.is_imported()]
    if name not in names and "__getattr__" not in names:
        raise InputError(f"in {source.path}, {unknown('function', name, names)}")
