"""A Parquet file's hash of itself. Its digits stand in the footer, and it covers every other byte."""

from __future__ import annotations

import io
from typing import Any

import pyarrow as pa
import xxhash

_KEY = b"attractor-explorer.checksum"
_PREFIX = b"xxh3:"
_DIGITS = 16

BLANK = {_KEY: _PREFIX + b"0" * _DIGITS}
"""The entry of the footer that `Sealer` fills in."""


class Sealer(io.RawIOBase):
    """Hashes a file on its way to `file`, so that it is never in memory as a whole."""

    def __init__(self, file: pa.NativeFile) -> None:
        self._file, self._digest = file, xxhash.xxh3_64()
        self._tail: bytearray | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self._tail is None:
            self._digest.update(data)
            self._file.write(data)
        else:
            self._tail += data
        return len(data)

    def hold(self) -> None:
        """Keep back what comes from now on, which has to include the whole footer."""
        self._tail = bytearray()

    def seal(self) -> None:
        """Fill in the digits, and pass on what was kept back."""
        assert self._tail is not None
        tail = memoryview(self._tail)
        tail[_slot(tail)] = _finish(self._digest, tail)
        self._file.write(tail)


def is_intact(content: pa.Buffer) -> bool:
    view = memoryview(content).cast("B")
    try:
        return view[_slot(view)] == _finish(xxhash.xxh3_64(), view)
    except ValueError:
        return False


def _slot(tail: memoryview) -> slice:
    """Where the digits stand; ValueError if the file has none."""
    footer = max(0, len(tail) - 8 - int.from_bytes(tail[-8:-4], "little"))
    text = bytes(tail[footer:])
    start = footer + text.index(_PREFIX, text.rindex(_KEY)) + len(_PREFIX)
    return slice(start, start + _DIGITS)


def _finish(digest: xxhash.xxh3_64, tail: memoryview) -> bytes:
    """The digits, from the hash of all that comes before the `tail`."""
    slot = _slot(tail)
    digest.update(tail[: slot.start])
    digest.update(tail[slot.stop :])
    return digest.hexdigest().encode()
