"""One pass over a run of any size, keeping counts of all draws and a random sample of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from explorer.errors import InputError

R0_CLASSES = ("R0 < 1", "R0 >= 1", "R0 null")

FIRST_OF_A_LABEL = 300
"""Draws of each label kept besides the sample, which may hold none of a rare one."""

MAX_DRAWS = 100_000
"""At this size a correlation is known to 0.003, and a whole report takes seconds."""

SAMPLE_CELLS = 12_000_000
"""Rows times columns of the sample: about 100 MB, of which the statistics make a few copies."""


@dataclass(frozen=True)
class Scan:
    total: int
    counts: Counter[tuple[str, str, str]]
    """Of all draws, by label, outcome and class of R0."""
    sample: pd.DataFrame
    """All draws, or a random subsample, in order."""
    firsts: pd.DataFrame
    """The first draws of each label, which for a rare label are all."""

    @property
    def subsample_note(self) -> str:
        return subsample_note(len(self.sample), self.total)

    def with_label(self, label: str) -> pd.DataFrame:
        """The sample's draws of a label, or its first draws if those are more."""
        return max((frame[frame["label"] == label] for frame in (self.sample, self.firsts)), key=len)


def subsample_note(used: int, total: int) -> str:
    return f"random subsample of {used:,} of the {total:,} draws" if used < total else ""


def scan(batches: Iterable[pa.RecordBatch], total: int, width: int, size: int | None) -> Scan:
    """Read `total` rows, and keep `size` of them. The choice is the same every time."""
    if not total:
        raise InputError("there are no draws to analyse; run the study first")
    size = size or min(MAX_DRAWS, SAMPLE_CELLS // width)
    chosen = np.sort(np.random.default_rng(0).choice(total, min(size, total), replace=False, shuffle=False))
    counts: Counter[tuple[str, str, str]] = Counter()
    seen: Counter[str] = Counter()
    sample, firsts, start = [], [], 0
    for batch in batches:
        low, high = np.searchsorted(chosen, [start, start + len(batch)])
        sample.append(batch.take(chosen[low:high] - start))
        start += len(batch)
        if {"label", "outcome"} <= set(batch.schema.names):
            for key, rows in _groups(batch):
                counts[key] += len(rows)
                if (room := FIRST_OF_A_LABEL - seen[key[0]]) > 0:
                    firsts.append(batch.take(rows[:room]))
                seen[key[0]] += len(rows)
    return Scan(total, counts, _frame(sample), _frame(firsts or [sample[0][:0]]))


def _groups(batch: pa.RecordBatch) -> Iterator[tuple[tuple[str, str, str], np.ndarray]]:
    labels, outcomes = (pc.dictionary_encode(batch[name].cast(pa.string())) for name in ("label", "outcome"))
    r0 = np.full(len(batch), np.nan)
    if "R0" in batch.schema.names:
        r0 = batch["R0"].cast(pa.float64()).to_numpy(zero_copy_only=False)
    shape = len(labels.dictionary), len(outcomes.dictionary), len(R0_CLASSES)
    classes = np.where(np.isnan(r0), 2, r0 >= 1)
    codes = np.ravel_multi_index((labels.indices.to_numpy(), outcomes.indices.to_numpy(), classes), shape)
    for code in np.flatnonzero(np.bincount(codes)):
        label, outcome, r0_class = np.unravel_index(code, shape)
        key = labels.dictionary[label].as_py(), outcomes.dictionary[outcome].as_py(), R0_CLASSES[r0_class]
        yield key, np.flatnonzero(codes == code)


def _frame(batches: list[pa.RecordBatch]) -> pd.DataFrame:
    return pa.Table.from_batches(batches).to_pandas()
