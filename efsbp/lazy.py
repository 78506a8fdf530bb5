"""Naming a module so that the type checker follows the name, while Python does not load it.

Reading a sweep file must not wait for Numba or SciPy, and a store must know which modules are
behind a result without running them. So the registers hold ``Lazy`` references.
"""

import dis
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, Generic, TypeVar, cast

Contract = TypeVar("Contract", covariant=True)


class Lazy(Generic[Contract]):
    """The module that ``lambda: package.module`` spells out, imported on first use.

    The lambda is never called. The type checker compares its value with the contract, given an
    ``import package.module`` under ``TYPE_CHECKING``. ``calls`` are the modules that this one
    loads through other references, and so without an import statement.

    >>> reference = Lazy(lambda: efsbp.dispersion.qn)
    >>> reference.name, reference.load().qn([1, 2, 4])
    ('efsbp.dispersion.qn', 1.0)
    """

    def __init__(
        self, spelling: Callable[[], Contract], calls: Iterable["Lazy[Any] | None"] = ()
    ) -> None:
        steps = dis.get_instructions(spelling)
        self.name = ".".join(s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_ATTR"))
        self.modules: tuple[str, ...] = (self.name, *sorted({c.name for c in calls if c}))

    def load(self) -> Contract:
        return cast(Contract, import_module(self.name))

    def __repr__(self) -> str:
        return f"Lazy({self.name})"
