"""The blocks of an unfinished cell, and the arrays that are joined from them.

A study may keep some values of every replicate. These stay in the launcher once they have come,
and only the small partials go back to a worker to be summarised. Each array of the finished cell
is then its stored replicates, if it was extended, those that the launcher holds, and those that
the last task computed.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.execution.protocol import packed, unpacked


class Blocks:
    """The first blocks of a cell, with no gaps.

    Their kept values lie in one buffer, which becomes the cell's arrays without a copy. Those of
    block i are between ``_ends[i]`` and ``_ends[i + 1]``.
    """

    def __init__(self, blocks: Iterable[bytes] = ()) -> None:
        self.partials: list[bytes] = []
        self._values, self._ends = bytearray(), [0]
        self.extend(blocks)

    def __len__(self) -> int:
        return len(self.partials)

    @property
    def size(self) -> int:
        return len(self._values) + sum(map(len, self.partials))

    def extend(self, blocks: Iterable[bytes]) -> None:
        for partial, values in map(unpacked, blocks):
            self.partials.append(partial)
            self._values += values
            self._ends.append(len(self._values))

    def since(self, first: int) -> Iterable[bytes]:
        """The blocks from number ``first`` on, as they came."""
        for at in range(first, len(self)):
            yield packed(self.partials[at], self._values[self._ends[at] : self._ends[at + 1]])

    def columns(self, names: Sequence[str]) -> dict[str, Floats]:
        table = np.frombuffer(self._values, "<f8").reshape(-1, len(names))
        return dict(zip(names, table.T, strict=True))


def joined(names: Iterable[str], *parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each array from its pieces in these parts. One that lies in a single part is not copied."""
    pieces = {name: [part[name] for part in parts if len(part.get(name, ()))] for name in names}
    return {name: it[0] if len(it) == 1 else np.concatenate(it) for name, it in pieces.items()}
