"""The finished blocks of cells that take long, kept until the cell itself is in the store.

A cell's file is a run of records, each with its length and checksum: first the cell's labels and
fingerprint, then its blocks in order. Reading stops at a record that a kill has torn.
"""

import hashlib
import json
import os
import shutil
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

_HEAD = struct.Struct("<II")


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def append(
        self, labels: dict[str, Any], fingerprint: int, first: int, blocks: Iterable[bytes]
    ) -> None:
        """Add the blocks from number ``first`` on. Those before it must be there already."""
        records = [] if first else [json.dumps([labels, fingerprint]).encode()]
        self._folder.mkdir(parents=True, exist_ok=True)
        with self._path(labels).open("ab" if first else "wb") as file:
            for record in chain(records, blocks):
                file.write(_HEAD.pack(len(record), zlib.crc32(record)) + record)

    def load(self) -> Iterator[tuple[dict[str, Any], int, list[bytes]]]:
        """The labels, fingerprint and blocks of each cell. Torn records are cut off for good."""
        for path in sorted(self._folder.glob("*")):
            data, records, end = path.read_bytes(), [], 0
            while end + _HEAD.size <= len(data):
                size, checksum = _HEAD.unpack_from(data, end)
                record = data[end + _HEAD.size : end + _HEAD.size + size]
                if not record or zlib.crc32(record) != checksum:
                    break
                records.append(record)
                end += _HEAD.size + size
            if not records:
                path.unlink()
                continue
            os.truncate(path, end)
            labels, fingerprint = json.loads(records[0])
            yield labels, fingerprint, records[1:]

    def discard(self, labels: dict[str, Any]) -> None:
        self._path(labels).unlink(missing_ok=True)

    def discard_all(self) -> None:
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def _path(self, labels: dict[str, Any]) -> Path:
        return self._folder / hashlib.sha256(json.dumps(labels).encode()).hexdigest()[:32]
