"""Parquet parts. A part's name says which draws it holds, and its footer lets it vouch for itself.

There is no manifest to fall out of step with the files, and any number of machines can write at once.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from explorer.results import checksum
from explorer.results.folder import DRAWS, Folder

MAX_DRAWS = 10**12 - 1
"""Names have twelve digits, so that they sort in the order of the draws."""

_NAME = re.compile(r"part-(\d{12})-(\d{12})\.parquet")
_NOTE = b"attractor-explorer"
_PAGE_BYTES = 1 << 17
"""Pages this small are encoded within the processor's cache."""
_PIECE_BYTES = 1 << 21
"""And pieces this small are hashed and written from it, yet seldom ask for Python's lock."""


@dataclass(frozen=True, order=True)
class Part:
    """The draws from `start` up to, but not including, `stop`."""

    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def file(self, table: str = DRAWS) -> str:
        return f"{table}/part-{self.start:012d}-{self.stop:012d}.parquet"

    @classmethod
    def named(cls, name: str) -> Part | None:
        match = _NAME.fullmatch(name)
        return cls(int(match[1]), int(match[2])) if match and match[1] < match[2] else None


def list_parts(folder: Folder, table: str = DRAWS) -> dict[Part, int]:
    """The parts of a table in order, with their sizes in bytes."""
    named = ((Part.named(name), size) for name, size in sorted(folder.sizes(table).items()))
    return {part: size for part, size in named if part}


def gaps(parts: Iterable[Part], n: int) -> Iterator[Part]:
    """The stretches of the first `n` draws that no part holds."""
    reached = 0
    for part in sorted(parts):
        if reached < min(part.start, n):
            yield Part(reached, min(part.start, n))
        reached = max(reached, part.stop)
    if reached < n:
        yield Part(reached, n)


def encode(table: pa.Table, note: Mapping[str, Any], file: pa.NativeFile) -> None:
    """Writes a part, with `note` and a checksum of the whole file in the footer."""
    sealer = checksum.Sealer(file)
    with pa.BufferedOutputStream(pa.PythonFile(sealer, "w"), _PIECE_BYTES) as sink, _writer(table, sink) as writer:
        writer.write_table(table)
        sealer.hold()
        schema = base64.b64encode(plain_schema(table.schema).serialize())
        writer.add_key_value_metadata({b"ARROW:schema": schema, _NOTE: json.dumps(note).encode(), **checksum.BLANK})
    sealer.seal()


def verified_note(content: pa.Buffer) -> dict[str, Any] | None:
    """The note in a part's footer, or None if any byte of the part has changed."""
    if not checksum.is_intact(content):
        return None
    return json.loads(pq.read_metadata(pa.BufferReader(content)).metadata[_NOTE])


def plain_schema(schema: pa.Schema) -> pa.Schema:
    """The schema that readers see: strings, whose meaning is the same in every part, not categories."""
    return pa.schema(
        (field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type) for field in schema
    )


def _writer(table: pa.Table, sink: pa.NativeFile) -> pq.ParquetWriter:
    coded = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    return pq.ParquetWriter(
        sink,
        table.schema,
        # Random floats neither repeat, nor compress, nor fall in ranges that a reader could skip.
        use_dictionary=coded,
        write_statistics=["draw", *coded],
        compression={name: "snappy" if _looks_constant(table[name]) else "none" for name in table.schema.names},
        data_page_size=_PAGE_BYTES,
        write_batch_size=_PAGE_BYTES // 8,
        store_schema=False,
    )


def _looks_constant(column: pa.ChunkedArray) -> bool:
    """Fixed parameters compress twentyfold at no cost, and a glance at some values finds them."""
    if column.type != pa.float64() or not len(column) or not len(first := column.chunk(0)):
        return False
    glance = np.frombuffer(first.buffers()[1], np.uint64, min(len(first), 64), 8 * first.offset)
    return bool((glance == glance[0]).all())
