"""The blocks of an unfinished cell, and how they are joined into the cell's arrays.

A study may keep some values of every replicate. Once these have reached the launcher, they stay
there; only the small partial results go back to a worker to be summarised. So each array of the
finished cell is joined from up to three pieces, in this order:

- the replicates in the store, if the cell is being extended;
- those that the launcher has collected in ``Blocks``;
- those that the last task computed.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.execution.protocol import packed, unpacked


class Blocks:
    """The blocks 0, 1, 2, ... of one cell that have arrived so far, with no gaps.

    Their kept values lie in one buffer, so that they can become the cell's arrays without a copy.
    The bytes of block i are between ``_ends[i]`` and ``_ends[i + 1]``.
    """

    def __init__(self, blocks: Iterable[bytes] = ()) -> None:
        self.partials: list[bytes] = []
        self._values, self._ends = bytearray(), [0]
        self.extend(blocks)

    def __len__(self) -> int:
        return len(self.partials)

    @property
    def size(self) -> int:
        """The number of bytes in all the blocks."""
        return len(self._values) + sum(map(len, self.partials))

    def extend(self, blocks: Iterable[bytes]) -> None:
        for partial, values in map(unpacked, blocks):
            self.partials.append(partial)
            self._values += values
            self._ends.append(len(self._values))

    def since(self, first: int) -> Iterable[bytes]:
        """Yield the blocks from number ``first`` on, packed as they arrived."""
        for i in range(first, len(self)):
            yield packed(self.partials[i], self._values[self._ends[i] : self._ends[i + 1]])

    def columns(self, names: Sequence[str]) -> dict[str, Floats]:
        """Return the kept values of each variable, as views of the buffer."""
        table = np.frombuffer(self._values, "<f8").reshape(-1, len(names))
        return dict(zip(names, table.T, strict=True))


def joined(names: Iterable[str], *parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Concatenate each named array over the parts. One that has a single piece is not copied."""
    arrays = {}
    for name in names:
        pieces = [part[name] for part in parts if len(part.get(name, ()))]
        arrays[name] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return arrays
