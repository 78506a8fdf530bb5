"""Seeding the generators behind ``np.random``, SciPy's ``rvs`` and Python's ``random``."""

import hashlib
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import module_from_spec

import numpy as np

_SEEDERS: list[Callable[[int], None]] = []


def seed(name: str) -> None:
    """Seed all the global generators from a hash of ``name``.

    They use the same algorithm, so each gets a different part of the hash as its seed.
    """
    words = np.frombuffer(hashlib.blake2b(name.encode(), digest_size=28).digest(), "<u4")
    np.random.seed(words[:3])  # noqa: NPY002
    random.seed(int.from_bytes(words[3:6].tobytes()))
    for seeder in _SEEDERS:
        seeder(int(words[6]))


@cache
def exclude_dask() -> None:
    """Give Dask's modules a private copy of the module ``random``.

    Dask's threads draw from it at any moment, which would change the numbers that a seeded cell
    gets.
    """
    assert random.__spec__ is not None
    assert random.__spec__.loader is not None
    random.__spec__.loader.exec_module(copy := module_from_spec(random.__spec__))
    for name, module in sys.modules.copy().items():
        if name.startswith(("distributed.", "tornado.", "dask.sizeof")):
            for key, copied in (("random", copy), ("randint", copy.randint)):
                if vars(module).get(key) in (random, random.randint):
                    vars(module)[key] = copied


@cache
def include_numba() -> None:
    """Make ``seed`` cover compiled code, where ``np.random`` and ``random`` are Numba's own."""
    import numba

    @numba.njit
    def seeder(number: int) -> None:
        np.random.seed(number)  # noqa: NPY002
        random.seed(number ^ 1)

    _SEEDERS.append(seeder)


@contextmanager
def set_aside() -> Iterator[None]:
    """Restore the state of NumPy's and Python's global generators after the block.

    They may be the caller's, since a worker may live in the user's own process.
    """
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
