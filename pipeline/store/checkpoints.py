"""Checkpoints: the finished blocks of a long cell, kept on disk until the cell itself is stored.

Each cell has one file, which is a sequence of records. The first record has the cell's labels and
fingerprint, and the others are its blocks in order. Every record begins with its length and
checksum, so reading stops at one that a kill left incomplete.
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

_HEADER = struct.Struct("<II")
"""A record's length and its CRC-32."""


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def append(
        self, labels: dict[str, Any], fingerprint: int, first: int, blocks: Iterable[bytes]
    ) -> None:
        """Append the blocks from number ``first`` on. The earlier ones must be saved already."""
        records = [] if first else [json.dumps([labels, fingerprint]).encode()]
        self._folder.mkdir(parents=True, exist_ok=True)
        with self._path(labels).open("ab" if first else "wb") as file:
            for record in chain(records, blocks):
                file.write(_HEADER.pack(len(record), zlib.crc32(record)) + record)

    def load(self) -> Iterator[tuple[dict[str, Any], int, list[bytes]]]:
        """Yield each cell's labels, fingerprint and blocks. Cut incomplete records off the file."""
        for path in sorted(self._folder.glob("*")):
            data, records, end = path.read_bytes(), [], 0
            while end + _HEADER.size <= len(data):
                size, checksum = _HEADER.unpack_from(data, end)
                record = data[end + _HEADER.size : end + _HEADER.size + size]
                if not record or zlib.crc32(record) != checksum:
                    break
                records.append(record)
                end += _HEADER.size + size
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
