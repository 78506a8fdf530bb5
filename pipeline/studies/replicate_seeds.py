"""Separate random numbers for each replicate of an experiment, made quickly.

NumPy's own way to seed a generator takes longer than many methods do. So the seeds of a group of
replicates are cut from one long hash, of the stream's name and the group's number.
"""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

DATA, METHOD, GLOBALS = _PURPOSES = range(3)
"""Each replicate has a seed for its data, one for the method, and one for the global generators."""

_GROUP = 64
_WORDS = 4  # of 64 bits, which is what PCG64 asks for


def _hashed(name: bytes, words: int) -> NDArray[np.uint64]:
    return np.frombuffer(hashlib.shake_128(name).digest(8 * words), "<u8")


class _Seed(ISpawnableSeedSequence):
    """A ready-made seed. It can ``spawn``, since SciPy asks that of a generator."""

    def __init__(self, words: NDArray[np.uint64]) -> None:
        self._words, self._children = words, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == _WORDS and dtype is np.uint64:
            return self._words
        return _hashed(self._words.tobytes(), n_words).astype(dtype)

    def spawn(self, n_children: int) -> list["_Seed"]:
        first, self._children = self._children, self._children + n_children
        names = (self._words.tobytes() + b"%d" % child for child in range(first, self._children))
        return [_Seed(_hashed(name, _WORDS)) for name in names]


@lru_cache(maxsize=1)
def _seeds(stream: str, group: int) -> NDArray[np.uint64]:
    words = _hashed(f"{stream} {group}".encode(), _GROUP * len(_PURPOSES) * _WORDS)
    return words.reshape(_GROUP, len(_PURPOSES), _WORDS)


def generator_for(stream: str, replicate: int, purpose: int) -> np.random.Generator:
    """Return a new generator that depends only on these three arguments."""
    seed: Any = _Seed(_seeds(stream, replicate // _GROUP)[replicate % _GROUP, purpose])
    return np.random.Generator(np.random.PCG64(seed))
