"""The result folder as workers see it: somewhere to publish parts and to check those that are there."""

from __future__ import annotations

import socket
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa

from explorer.results import tally
from explorer.results.folder import DRAWS, Folder
from explorer.results.parts import Part, encode, verified_note

PERMIT = "permit"
"""A file in the staging folder for as long as its run lasts. Without it a straggler may not publish."""


@dataclass(frozen=True)
class Receipt:
    """A part is safely in the folder. This, not the rows, is what travels back from a worker."""

    part: Part
    tally: tally.Tally
    engine: str


@dataclass(frozen=True)
class Destination:
    folder: Folder
    fingerprint: str
    tables: tuple[str, ...]
    """In the order of writing. `draws` comes last, so that its part stands for the whole chunk."""

    def check_open(self) -> None:
        if not self.folder.exists(f"{self.folder.staging}/{PERMIT}"):
            raise OSError(
                f"{self.folder} is not open for writing as seen from {socket.gethostname()}: it was removed"
                " or taken over, or it is not shared. On a cluster, give a path or URL that every worker sees"
            )

    def publish(self, receipt: Receipt, tables: Mapping[str, pa.Table]) -> None:
        note = {"run": self.fingerprint, "engine": receipt.engine, "tally": tally.to_rows(receipt.tally)}
        for table in self.tables:
            file = receipt.part.file(table)
            self.check_open()
            with self.folder.writing(file) as stream:
                encode(tables[table], {**note, "file": file}, stream)
                self.check_open()  # The run may have ended while the part was encoded.

    def examine(self, part: Part) -> Receipt | None:
        """The receipt of a chunk whose files are all there, unchanged, and of this run."""
        notes = {}
        for table in self.tables:
            try:
                note = verified_note(self.folder.read(part.file(table)))
            except FileNotFoundError:
                return None
            if not note or (note["run"], note["file"]) != (self.fingerprint, part.file(table)):
                return None
            notes[table] = note
        return Receipt(part, tally.from_rows(notes[DRAWS]["tally"]), notes[DRAWS]["engine"])
